"""The compiled walks of the search. They know nothing of its schedule."""
