"""The Dai–Liao direction: inner products, secants, rules for t, safeguards and named methods."""
