"""The arrays of VTK's XML files: text, base64 or raw; inline or appended; compressed or not.

VTK's own reader aborts the process on some damaged files.
"""

import base64
import lzma
import re
import zlib
from xml.etree.ElementTree import Element

import numpy as np

from fxacoustics.checks import require_memory
from fxacoustics.io.meshes.markup import parse_xml
from fxacoustics.io.meshes.scan import Unreadable, damaged, numbers, quoted
from fxacoustics.parallel import Array
from fxacoustics.parsing.text import decode

_APPENDED = b"<AppendedData"


class VtkFile:
    """A file's XML, as `root`, and the data of its arrays."""

    def __init__(self, data: bytes) -> None:
        if _APPENDED not in data:
            data = decode(data).encode()
        markup, appended, rest = data.partition(_APPENDED)
        if appended and b"</VTKFile>" not in rest[-4096:]:
            raise damaged("it has no </VTKFile>")
        self.root = parse_xml(decode(markup) + "</VTKFile>" * bool(appended))
        tag, _, self._appended = rest.rpartition(b"</AppendedData")[0].partition(b"_")
        self._raw = b"raw" in tag
        self._offsets = {int(each.get("offset", 0)) for each in self.root.iter("DataArray")}
        self._endian = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._count = np.dtype(
            self._endian + ("u8" if "64" in self.root.get("header_type", "") else "u4")
        )

    def array(self, element: Element | None, size: int, name: str) -> Array:
        """The numbers of a DataArray, which must be `size` in all."""
        kind = element is not None and re.fullmatch(r"(U?Int|Float)(\d+)", element.get("type", ""))
        if element is None or not kind:
            raise damaged(f"its array of {name} is missing")
        require_memory(24 * size, f"The array of {name}")
        form, text = element.get("format"), "".join(each.tail or "" for each in element)
        text = (element.text or "") + text
        if form == "ascii":
            values = numbers(text, float if kind[1] == "Float" else int, f"its {name}")
        else:
            if form == "appended":
                start = int(element.attrib["offset"])
                end = min((offset for offset in self._offsets if offset > start), default=None)
                data = (
                    self._appended[start:end] if self._raw else _base64(self._appended[start:end])
                )
            else:
                data = _base64(text.encode())
            dtype = np.dtype(kind[0].lower() if kind[2] in ("8", "16", "32", "64") else float)
            dtype = dtype.newbyteorder(">" if self._endian == ">" else "<")
            values = np.frombuffer(self._unpack(data, size * dtype.itemsize), dtype)
        if len(values) != size:
            raise damaged(f"its array of {name} does not hold what it declares")
        return values

    def _unpack(self, data: bytes, limit: int) -> bytes:
        """The bytes that follow an array's header, which never grow beyond the limit."""
        first, width = int(np.frombuffer(data, self._count, 1)[0]), self._count.itemsize
        if not (compressor := self.root.get("compressor")):
            return data[width : width + first]
        _, full, last, *sizes = np.frombuffer(data, self._count, 3 + first).tolist()
        plain = [full] * (first - 1) + [last or full] * (first > 0)
        if sum(plain) != limit or 0 in plain:
            raise damaged("a compressed array does not hold what it declares")
        ends = (3 + first) * width + np.cumsum(sizes)
        blocks = zip(ends, sizes, plain, strict=True)
        return b"".join(_inflate(compressor, data[end - n : end], size) for end, n, size in blocks)


def _base64(text: bytes) -> bytes:
    """A header and its data may be encoded apart, with padding between them."""
    return b"".join(base64.b64decode(piece + b"==") for piece in text.split(b"="))


def _inflate(compressor: str, block: bytes, size: int) -> bytes:
    if compressor == "vtkLZ4DataCompressor":
        from vtkmodules.vtkIOCore import vtkLZ4DataCompressor

        plain = bytearray(size)
        return bytes(plain[: vtkLZ4DataCompressor().Uncompress(block, len(block), plain, size)])
    if compressor not in ("vtkZLibDataCompressor", "vtkLZMADataCompressor"):
        raise Unreadable(f"its compressor {quoted(compressor)} is unknown. Save it with zlib.")
    engine = zlib.decompressobj() if "ZLib" in compressor else lzma.LZMADecompressor()
    try:
        data = engine.decompress(block, size + 1)
    except (zlib.error, lzma.LZMAError):
        data = b""
    if not engine.eof:
        raise damaged("a compressed array is corrupt")
    return data
