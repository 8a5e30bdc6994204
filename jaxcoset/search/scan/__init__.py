"""The wide scan: thousands of large groups, each with a few sampled orbits and no fixed length."""
