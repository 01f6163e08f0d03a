"""The engine and its integrators."""
