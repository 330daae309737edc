"""ICES's flat products, such as CPUE by haul. Exchange files have a reader of their own."""

HEADERS = {
    "shootlat": "start latitude",
    "shootlong": "start longitude",
    "shootlon": "start longitude",
    "hauldur": "duration minutes",
    "sweptareawskm2": "area swept km2",
    "sweptareadskm2": "area swept km2",
    "cpue_number_per_hour": "cpue number per hour",
    "catcatchwgt": "catch g",
    "aphiaid": "species",
    "validaphiaid": "species",
    "validaphia": "species",
    "speccode": "species",
    "lngtclass": "length",
    "lngtclas": "length",
    "stno": "station",
}
