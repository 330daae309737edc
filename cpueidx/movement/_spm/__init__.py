"""The model files of NIWA's Spatial Population Model (SPM), and the ways in which it departs from the formulas."""
