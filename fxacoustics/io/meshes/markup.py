"""XML, as VTU and XDMF use it."""

import re
from xml.etree import ElementTree

from fxacoustics.io.meshes.scan import Unreadable, damaged


def parse_xml(text: str) -> ElementTree.Element:
    """The root element. Entities are refused: they can swell without bound, or name other files."""
    if "<!ENTITY" in text:
        raise Unreadable("it declares XML entities, which are not expanded. Export it again.")
    try:
        # The text is decoded already, whatever encoding it declares.
        return ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text).strip())
    except ElementTree.ParseError as error:
        raise damaged(f"its XML is not well formed ({error})") from None
