"""One reader for each kind of matrix file. Each lists what it allows, and refuses the rest with its line."""
