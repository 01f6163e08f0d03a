"""One coupled step of lines, hydrogen, image stresses and load."""
