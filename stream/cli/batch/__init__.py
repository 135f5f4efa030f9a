"""What `clean` does: read its inputs, have them cleaned, and write its outputs."""
