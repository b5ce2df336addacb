"""Search within a form that the user gave, such as x*f(y, z) + c."""
