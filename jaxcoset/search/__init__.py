"""Every search for a code: the pure engine, the host that feeds it groups, and the searches built on it."""
