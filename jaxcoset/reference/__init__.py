"""The paper's tables and our catalogues. No search reads them."""
