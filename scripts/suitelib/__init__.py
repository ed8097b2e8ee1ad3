"""The modules of scripts/suites."""
