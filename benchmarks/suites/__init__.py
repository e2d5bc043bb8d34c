"""One module for each suite. Each has `run(session, result)`."""
