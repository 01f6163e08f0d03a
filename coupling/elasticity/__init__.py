"""The body's answer to the lines and the load: tractions, the image solve and loading."""
