"""TIFF."""

from typing import IO

from PIL import features

from ..._checks.warning import warn
from ..exif import LAYOUT_TAGS, TEXT_TAGS, parse_exif, without_tags
from ..frames import Frame
from ..modes import to_image
from ..reel import Reel
from .format import Coding, Format, Params, as_rgba, save_images, still_params


def _write(frames: Reel, file: IO[bytes], params: Params, coding: Coding) -> Reel:
    if frames.is_see_through:
        images = [as_rgba(frame) for frame in frames]
    else:
        images = [to_image(frame.values, frame.entries[:, :3]) for frame in frames]
    first, *later = (_page_params(frame, params) for frame in frames.outlines)
    for image, own in zip(images[1:], later, strict=True):
        # What a page leaves unsaid, it would take from the first.
        image.encoderinfo = {"dpi": None, "exif": {}, "compression": None} | own
    save_images(images, file, "TIFF", first)
    return frames


def _page_params(frame: Frame, given: Params) -> Params:
    params = still_params(frame) | given
    if isinstance(params.get("exif"), bytes) and params["exif"]:
        # In a TIFF, the old layout's tags would pass for the file's own.
        params["exif"] = without_tags(parse_exif(params["exif"]), LAYOUT_TAGS)
    # Pillow compresses through libtiff, which refuses a camera's EXIF and ignores big_tiff.
    refused = set(params.get("exif") or ()) - TEXT_TAGS
    if (
        refused
        and "exif" not in given
        and given.get("compression") not in (None, "raw")
    ):
        warn("left out of the TIFF, as it is to be compressed: the camera's EXIF.")
        without_tags(params["exif"], refused)
    if features.check("libtiff") and not (
        refused or given.keys() & {"tiffinfo", "big_tiff", "quality"}
    ):
        params.setdefault("compression", "tiff_adobe_deflate")
    return params


TIFF = Format(
    "TIFF",
    _write,
    ("profile", "dpi", "exif", "frames", "sizes", "alpha"),
    arguments=(
        *("artist", "big_tiff", "compression", "copyright", "date_time", "description"),
        *("dpi", "exif", "icc_profile", "quality", "resolution", "resolution_unit"),
        *("software", "strip_size", "tiffinfo", "x_resolution", "xmp", "y_resolution"),
    ),
)
