"""What is particular to each source of files: its headers, and the layout of its exports."""
