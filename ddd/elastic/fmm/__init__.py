"""The far field and periodic sums, by multipoles."""
