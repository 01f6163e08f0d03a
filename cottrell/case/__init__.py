"""Cases as users write them: the tables, their units, and the file reader."""
