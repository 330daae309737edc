"""From lengths and aged fish to catch at age."""
