"""The tables that VAST and tinyVAST take."""

HEADERS = {
    "response_variable": "catch",
    "b_i": "catch",
    "a_i": "area swept",
    "t_i": "year",
    "lat_i": "latitude",
    "lon_i": "longitude",
    "sci": "species",
}
