"""Projections, domains, Matérn correlation, kriging weights and Dirichlet tiles. Private.

Positions are arrays of shape (points, 2): easting and northing in km.
"""
