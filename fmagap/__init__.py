"""The FM-index of alignment with gaps."""
