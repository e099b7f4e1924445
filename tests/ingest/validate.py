"""Validates a catalogue of results with pystac, and prints the source of each item."""

import sys
from pathlib import Path

import pystac

catalogue = pystac.Catalog.from_file(sys.argv[1])
catalogue.validate_all()
for item in catalogue.get_items(recursive=True):
    for asset in item.assets.values():
        assert Path(asset.get_absolute_href()).is_file(), asset.href
    print(item.get_single_link("derived_from").href)
