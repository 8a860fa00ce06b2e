"""`bench.toml`: quantities, schema, loading and templates."""
