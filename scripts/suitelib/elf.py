"""Renames an object's symbols, so that many programs can be linked into one. No process is started for it."""

import struct

_SYMBOL_TABLE = 2
_CONSTRUCTORS_AND_DESTRUCTORS = (14, 15, 16)


def prefix_definitions(image: bytes, prefix: str) -> bytes | None:
    """A little-endian ELF object with `prefix` before each global symbol that it defines.

    None if it has constructors or destructors, since those would run for every program in the executable.
    """
    is_wide = image[4] == 2
    header = struct.Struct("<40xQ12xH" if is_wide else "<32xI12xH")
    section = struct.Struct("<IIQQQQIIQQ" if is_wide else "<10I")
    symbol = struct.Struct("<I2xH16x" if is_wide else "<I10xH")
    start, count = header.unpack_from(image)
    sections = [list(section.unpack_from(image, start + index * section.size)) for index in range(count)]
    if any(kind in _CONSTRUCTORS_AND_DESTRUCTORS for _, kind, *_ in sections):
        return None
    edited = bytearray(image)
    for _, kind, _, _, offset, size, link, first_global, _, _ in sections:
        if kind != _SYMBOL_TABLE:
            continue
        names_offset, names_size = sections[link][4:6]
        names = bytearray(image[names_offset : names_offset + names_size])
        for place in range(offset + first_global * symbol.size, offset + size, symbol.size):
            name, home = symbol.unpack_from(image, place)
            if home != 0:
                struct.pack_into("<I", edited, place, len(names))
                names += prefix.encode() + names[name : names.index(0, name) + 1]
        # The longer string table goes at the end of the file.
        sections[link][4:6] = len(edited), len(names)
        section.pack_into(edited, start + link * section.size, *sections[link])
        edited += names
    return bytes(edited)
