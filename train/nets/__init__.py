"""Network parts that serve every medium."""
