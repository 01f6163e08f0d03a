"""The files of ParaDiS."""
