"""The paper's tables, the catalogues, and comparisons with them."""
