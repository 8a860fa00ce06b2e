"""`ml`: a noise-weighted fit of the whole profile, which also finds the count."""
