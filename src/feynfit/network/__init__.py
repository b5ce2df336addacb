"""Networks that interpolate a table, so that its law can be probed between the rows."""
