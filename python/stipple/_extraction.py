"""From a scene to its objects, on this machine or on a cluster."""

from typing import Annotated, Literal, Unpack, overload

from geopandas import GeoDataFrame

from ._call import Call
from ._driver import InputError
from ._keywords import with_keywords
from ._options import DetectorOptions
from ._stored import Parameters
from ._types import FilePath, Layer, Rasters, Summary
from ._unfinished import lasting_folder

# These reach the coordinator inside the job. It reads all other files by their paths.
SENT_WITH_THE_JOB = {"model", "params"}


class ExtractOptions(DetectorOptions, total=False):
    aoi: Annotated[Layer | None, "Report only the objects centred in these polygons."]
    params: Annotated[Parameters | FilePath | None, "Use what `estimate` returned or wrote, and estimate nothing."]
    tile: Annotated[int | None, "The side of a tile, in working pixels; 1024 by default."]
    summary: Annotated[FilePath | None, "Also write the summary to this JSON file."]
    report: Annotated[FilePath | None, "Also write an HTML page to judge the run by eye."]


class SubmitOptions(ExtractOptions, total=False):
    coordinator: Annotated[str | None, "Its address, as http://HOST:PORT or https://HOST:PORT."]
    token_file: Annotated[FilePath | None, "A file that holds the shared token; or put the token in STIPPLE_TOKEN."]
    tls_cert: Annotated[FilePath | None, "This process's certificate chain, in PEM."]
    tls_key: Annotated[FilePath | None, "Its private key, in PEM."]
    tls_ca: Annotated[FilePath | None, "The authority that must have signed the coordinator's certificate, in PEM."]


@overload
def extract(rasters: Rasters, *, output: None = None, **options: Unpack[ExtractOptions]) -> GeoDataFrame: ...
@overload
def extract(rasters: Rasters, *, output: FilePath, **options: Unpack[ExtractOptions]) -> Summary: ...
@with_keywords
def extract(
    rasters: Rasters, *, output: FilePath | None = None, **options: Unpack[ExtractOptions]
) -> GeoDataFrame | Summary:
    """Finds the trees, or other objects, of a scene.

    If it is interrupted, its finished tiles are kept, and the same call on the same files carries on from them.

    Args:
        rasters: The rasters or point clouds of one scene: paths, folders, addresses, open rasterio datasets or
            rioxarray arrays.
        output: The layer to write, for a result too large to hold: .gpkg, .parquet and others, or "DIR/" for blocks.

    Returns:
        A row for each object, with the summary in `attrs["summary"]`. With `output`, only the summary.
    """
    with Call("extract", {"rasters": rasters}, options) as call:
        if output is not None:
            return call.summary(output)
        with lasting_folder(call.fingerprint()) as folder:
            if folder is not None:
                call.name_folder(folder / "copies")
            return call.frame(folder)


@overload
def submit(
    rasters: Rasters, *, output: FilePath, wait: Literal[False] = False, **options: Unpack[SubmitOptions]
) -> int: ...
@overload
def submit(rasters: Rasters, *, output: FilePath, wait: Literal[True], **options: Unpack[SubmitOptions]) -> Summary: ...
@with_keywords
def submit(
    rasters: Rasters, *, output: FilePath, wait: bool = False, **options: Unpack[SubmitOptions]
) -> int | Summary:
    """Sends a job to a coordinator. Interrupting the wait leaves the job running.

    Args:
        rasters: The files of one scene, which the coordinator and its workers must be able to read.
        output: The layer that the coordinator writes.
        wait: Follow the job to its end.

    Returns:
        The job's number, or with `wait` its summary.
    """
    with Call("submit", {"rasters": rasters}, {**options, "wait": wait}) as call:
        for name in sorted(set(call.copied) - SENT_WITH_THE_JOB):
            raise InputError(f"a cluster cannot read {name} from this process's memory; save it, and give its path")
        result = call.summary(output)
    return result if wait else int(result["job"])
