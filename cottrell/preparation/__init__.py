"""From a case to the plain SI problem that the engine runs, with every check on the way."""
