"""Layers as GeoDataFrames. What a file records beside its rows travels in `attrs`, so that densities stay right."""

from pathlib import Path

import geopandas
import pyarrow
import pyarrow.parquet

PROVENANCE = "provenance"
GROUND = "STIPPLE_GROUND"


def read_layer(path: Path) -> geopandas.GeoDataFrame:
    """Reads a GeoParquet file that the program wrote."""
    frame = geopandas.read_parquet(path)
    metadata = pyarrow.parquet.read_metadata(path).metadata
    provenance = {key.decode(): value.decode() for key, value in metadata.items() if key.startswith(b"STIPPLE_")}
    # A long record of the observed ground is written beside the file.
    if (ground := Path(f"{path}.ground.json")).exists():
        provenance[GROUND] = ground.read_text(encoding="utf-8")
    frame.attrs[PROVENANCE] = provenance
    return frame


def write_layer(frame: geopandas.GeoDataFrame, path: Path) -> None:
    """Writes a GeoParquet file for the program to read."""
    provenance = dict(frame.attrs.get(PROVENANCE, {}))
    if GROUND in provenance:
        Path(f"{path}.ground.json").write_text(provenance.pop(GROUND), encoding="utf-8")
    # A named index, such as the names of stands, is a column like any other.
    is_named = all(name is not None and name not in frame.columns for name in frame.index.names)
    rows = frame.reset_index(drop=not is_named)
    rows.attrs = {}
    # GeoPandas cannot add metadata of its own accord.
    buffer = pyarrow.BufferOutputStream()
    rows.to_parquet(buffer, index=False, compression=None)
    table = pyarrow.parquet.read_table(pyarrow.BufferReader(buffer.getvalue()))
    pyarrow.parquet.write_table(table.replace_schema_metadata(table.schema.metadata | provenance), path)
