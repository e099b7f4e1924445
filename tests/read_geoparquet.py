"""Print as JSON what geopandas finds in each GeoParquet file or folder that is named."""

import json
import sys

import geopandas

for path in sys.argv[1:]:
    frame = geopandas.read_parquet(path).sort_values("id")
    found = {
        "epsg": frame.crs.to_epsg(),
        "valid": bool(frame.is_valid.all()),
        "centres": [[point.x, point.y] for point in frame.centroid],
        "rows": frame.drop(columns="geometry").astype(float).to_dict("records"),
    }
    print(json.dumps(found))
