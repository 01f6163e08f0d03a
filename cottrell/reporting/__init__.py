"""The report of a run: one page, and an animation."""
