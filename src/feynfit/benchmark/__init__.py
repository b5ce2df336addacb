"""Problems with known answers, and the means to run a solver on them and judge it."""
