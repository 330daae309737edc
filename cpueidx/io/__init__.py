"""Reading and checking tables and boundaries, and writing results. Private."""
