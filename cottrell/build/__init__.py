"""From a case to the plain SI model that the engine runs, with every check on the way."""
