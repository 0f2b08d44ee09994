"""Lists that name themselves: in `.coe`, `.fcf` and `.ftr` files, GNU Radio's CSV, and code."""

import re
import struct

from zoomfft.model.keys.parsing import lists_complex_numbers
from zoomfft.model.support.errors import ZoomfftError

from .cells import number
from .options import RADIXES
from .tap_columns import ListFile, Lists, joined_sets, lists_in
from .text import Line
from .words import bits_in, digits_of, signed, word_of

# A spreadsheet's #N/A or #DIV/0! stands where a tap should, and is no comment. Nor is 5%.
_COMMENT = re.compile(r"/\*(?s:.*?)(?:\*/|\Z)|(?://|#(?!N/A|[A-Z/0]++[!?])|(?<!\d)%).*")
_SEPARATOR = re.compile(r'[\s,;"]+')
_LONE_COMMA = re.compile(r'(?<![^\s;"])([-+\u2212]?\d++),(?=\d[^\s;",]*+(?!,))')
_COE_KEY = re.compile(
    r"\b(?:memory_initialization_)?(radix|coefficient_width|coefdata|vector)\s*=", re.IGNORECASE
)
# A heading of an .fcf file, or the first cell of a row of GNU Radio's.
_LABEL = re.compile(
    r'^"?(numerator|denominator|taps|b|a)"?(?::|[,;\t](?=[ "(]*[-+.\u2212\d]))', re.I | re.M
)
_OPENING = re.compile(
    r"""(?:\b(\w++)["']?[ \t]*+(?:\[[^\]\n]{0,99}\][ \t]*+)*+"""
    r"(?::[^:=\n]{0,99}+:=|=|:(?=[ \t]*\[))\s*+|^[ \t]*+)"
    r"(?:[\w.]{0,20}(?:array|list|tuple)\s*+)?[\[{(](?=(?:\s*+[\[{(]){0,3}+\s*+(?:np\.|[-+\u2212]?\.?\d))",
    re.MULTILINE,
)
_DENOMINATOR = re.compile(r"a|den(om(inator)?)?|.*_(a|den)", re.IGNORECASE)
_SUFFIX = re.compile(r"[\d.][fFlLuU]$")
_PADDED = re.compile(r"0\d")
_VHDL = re.compile(r"\bconstant\b[^;]{0,999}:=", re.IGNORECASE)
_SETS = re.compile(r"(?:number_of_)?(?:coefficient_|filter_)?sets\s*=\s*(\d{1,4})", re.IGNORECASE)
_IIR_MARK = re.compile(r"restype\W+iir|Discrete-Time IIR|SOS Matrix|^\W*sos\W*=", re.I | re.M)


def tap(file: ListFile, cell: str, decimal: str | None = None, *, line: int | None = None) -> float:
    value = number(cell, decimal)
    if value is not None and abs(value) < 1e300:
        return value
    where = file if line is None else f"{file}, line {line}"
    if lists_complex_numbers(cell):
        raise ZoomfftError(f"{where}: {file.if_complex}")
    raise ZoomfftError(
        f"{where}: {cell[:40]!r} is not a number. Correct it. {file.items.capitalize()} in hex or "
        "binary need a file that gives their radix and width, such as a .coe."
    )


def without_comments(lines: list[Line]) -> list[Line]:
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), _joined(lines))
    kept = zip(lines, map(str.rstrip, text.split("\n")), strict=False)
    return [(line[0], text) for line, text in kept if text.strip(" \t,;")]


def plain_rows(lines: list[Line]) -> list[tuple[int, list[str]]] | None:
    """The cells of each line, if there is nothing but numbers."""
    rows = [(line_number, _cells(text)) for line_number, text in lines]
    is_plain = all(number(cell, None) is not None for _, row in rows for cell in row)
    # pandas heads its index with an empty cell.
    return rows if is_plain and all(row for _, row in rows) and lines[0][1][0] != "," else None


def declared_lists(file: ListFile, written: list[Line], lines: list[Line]) -> Lists | None:
    """None if the file declares none. `lines` lack the comments."""
    whole, text = _joined(written), _joined(lines)
    # What follows a .coe file's semicolon is a comment, whatever marks it holds.
    coe = _COMMENT.sub(" ", re.sub(r"(?m)^[ \t]*;.*", "", whole))
    if {"coefdata", "vector"} & {key.lower() for key in _COE_KEY.findall(coe)}:
        return _coe_sets(file, _coe_taps(file, coe), whole)
    if re.search(r"(?m)^[RT]X\s+\d\s+GAIN", text):
        return _ftr_lists(file, lines)
    if re.search(r"(?m)^Lattice:", whole):
        raise ZoomfftError(
            f"{file} holds a lattice, not {file.items}. Export the {file.whole} in direct form."
        )
    if _IIR_MARK.search(whole):
        raise ZoomfftError(f"{file}: {file.if_iir}")
    if _VHDL.search(whole):
        lists = _bracketed(file, re.sub("--.*", "", whole))
        if not lists:
            raise ZoomfftError(
                f"{file} is VHDL, and no constant in it is a list of plain numbers. "
                f"Write the {file.items} one a line."
            )
    elif not (lists := _bracketed(file, text) or _labelled(text)):
        return None
    if re.search(r"(?m)^[ \t]*#[ \t]*(else|elif)\b", whole) and "{" in text:
        raise ZoomfftError(
            f"{file} chooses its {file.items} with #else. Keep one choice in the file."
        )
    numerators = [(name, body) for name, body in lists if not _DENOMINATOR.fullmatch(name)]
    for name, body in lists if numerators else ():
        if _DENOMINATOR.fullmatch(name) and not _is_one(body):
            raise ZoomfftError(f"{file} holds a denominator, {name}: {file.if_iir}")

    found: Lists = {}
    for name, body in numerators or lists:
        rows = [cells for row in re.split(r"[\]};]", body) if (cells := _cells(row))]
        if not rows:
            raise ZoomfftError(f"{file} holds no {file.items}. Write one number a line.")
        taps = iter(_values(file, [cell for row in rows for cell in row], whole))
        parts = lists_in(file, [[next(taps) for _ in row] for row in rows])
        for part in parts.values():
            is_named = name and name not in found and len(parts) == 1
            found[name if is_named else str(len(found))] = part
    stated, count = re.search(r"Filter Length *: *(\d{1,9})", whole), sum(map(len, found.values()))
    if stated and int(stated[1]) != count:
        raise ZoomfftError(
            f"{file} gives its length as {stated[1]}, and holds {count} {file.items}. "
            "Export it again."
        )
    return found


def _ftr_lists(file: ListFile, lines: list[Line]) -> Lists:
    """An AD936x's filters: after the settings, a row has a tap for TX and one for RX."""
    rows = [(n, _cells(text)) for n, text in lines if not re.match(r"\W*(BW|R)?[RT]X", text)]
    if {len(row) for _, row in rows} not in ({1}, {2}):
        raise ZoomfftError(f"{file} does not have its taps in two columns. Export it again.")
    tx, rx = ([tap(file, row[column], line=n) for n, row in rows] for column in (0, -1))
    return {"tx": tx, "rx": rx}


def _coe_sets(file: ListFile, taps: list[float], whole: str) -> Lists:
    if not (stated := _SETS.search(whole)):
        return joined_sets(taps)
    count = int(stated[1])
    if not count or len(taps) % count:
        raise ZoomfftError(f"{file} has {len(taps)} {file.items} for {count} sets. Correct it.")
    length = len(taps) // count
    return {str(n): taps[n * length : (n + 1) * length] for n in range(count)}


def _is_one(body: str) -> bool:
    values = [number(cell.rstrip("f"), None) for cell in _cells(body.replace("}", " "))]
    return values[:1] == [1] and set(values[1:]) <= {0}


def _joined(lines: list[Line]) -> str:
    return "\n".join(text for _, text in lines)


def _cells(text: str) -> list[str]:
    return [cell for cell in _SEPARATOR.split(text) if cell]


def _bracketed(file: ListFile, text: str) -> list[tuple[str, str]]:
    lists: list[tuple[str, str]] = []
    position, outside = 0, ""
    brackets = re.compile(r"[\[{(]|([\]})])")
    while len(lists) < 99 and (opening := _OPENING.search(text, position)):
        depth = 1
        for bracket in brackets.finditer(text, opening.end()):
            if (depth := depth + (-1 if bracket[1] else 1)) == 0:
                break
        else:
            raise ZoomfftError(f"{file} has a bracket that is never closed. Copy it again.")
        if re.match(r"[ \t]*\.?[*/]", text[bracket.end() : bracket.end() + 99]):
            raise ZoomfftError(
                f"{file} scales its list by a formula. Write the {file.items} themselves."
            )
        body = text[opening.end() : bracket.start()]
        if opening[1]:  # MATLAB carries a line on with dots. NumPy leaves taps out with them.
            body = re.sub(r"\.\.\.$", " ", body, flags=re.MULTILINE)
        body = re.sub(r"np\.\w++\(|dtype=[\w.]+|[\[{()]", " ", body)
        lists.append((opening[1] or "", body))
        outside += text[position : opening.start()] + "x"
        position = bracket.end()
    # Above a table, something in brackets is part of its title.
    is_table = re.search(r"^[ \t]*[-+]?\.?\d", outside + text[position:], re.MULTILINE)
    return [] if is_table else lists


def _labelled(text: str) -> list[tuple[str, str]]:
    """A heading's list runs to the next heading. A row's ends with the row."""
    labels = list(_LABEL.finditer(text))
    lists = []
    for label, end in zip(labels, [*(label.start() for label in labels[1:]), None], strict=False):
        body = text[label.end() : end]
        row, _, rest = body.partition("\n")
        if not label[0].endswith(":"):
            if re.match(r'[\s"]*[-+\u2212]?\.?\d', rest):
                return []  # "Taps,5" in a table's heading
            body = row
        elif row.strip().isdecimal() and rest.strip():
            return []  # "Taps: 5"
        # Where something else parts the numbers, a comma inside one is its decimal mark.
        if "." not in body and (label[0][-1] != "," or '"' in body):
            body = _LONE_COMMA.sub(r"\1.", body)
        lists.append((label[1], body.replace(";", " ")))
    return lists


def _values(file: ListFile, cells: list[str], whole: str) -> list[float]:
    """The file as a whole says how its numbers are spelled."""
    if stated := re.search(r"Coefficient Format: *(Hex|Binary)", whole):
        radix = stated[1].lower()
        if fixed := re.search(r"Numerator *: *s([1-9]\d?),(-?\d\d?)\b", whole):
            return [code / 2 ** int(fixed[2]) for code in _codes(file, cells, radix, int(fixed[1]))]
        if radix == "hex" and all(re.fullmatch(r"[0-9a-fA-F]{16}", cell) for cell in cells):
            return [tap(file, repr(*struct.unpack(">d", bytes.fromhex(cell)))) for cell in cells]
        raise ZoomfftError(f"{file} does not say what its words are worth. Export it in decimal.")
    if any(cell[:2].lower() == "0x" for cell in cells):
        declared = re.sub(r"\b(short|q15_t)\b", "int16", whole)
        types = set(re.findall(r"(?i)\b(?:u?int|s|u)(8|16|32)(?:_t)?\s+\w+\s*\[", declared))
        if len(types) != 1:
            raise ZoomfftError(
                f"{file} does not give the width of its hex {file.items}. Declare them as int16_t "
                "or the like, or write them in decimal."
            )
        width = int(types.pop())
        return [
            _codes(file, [cell], "hex", width)[0] if cell[:2].lower() == "0x" else tap(file, cell)
            for cell in cells
        ]
    zeros_by_turns = len(cells) % 2 == 0 and len(cells) > 2 and set(cells[::2]) <= {"0", "-0"}
    if zeros_by_turns and "." not in "".join(cells):
        raise ZoomfftError(f"the list in {file} may have decimal commas. Write decimal points.")
    refuse_padding(file, cells)
    return [tap(file, cell[:-1] if _SUFFIX.search(cell) else cell) for cell in cells]


def refuse_padding(file: ListFile, cells: list[str]) -> None:
    if "." not in "".join(cells) and (padded := next(filter(_PADDED.match, cells), None)):
        raise ZoomfftError(
            f"{file}: {padded[:40]!r} may be hex, binary or octal, or follow a decimal comma. "
            "Write plain decimal numbers, or a .coe file with the radix and width."
        )


def _coe_taps(file: ListFile, text: str) -> list[float]:
    # A semicolon ends a statement and begins a comment, unless another statement follows.
    statements = []
    for line in text.split("\n"):
        first, *others = line.split(";")
        kept = [other if _COE_KEY.match(other.strip()) else "" for other in others]
        statements.append(";".join([first, *kept]))
    _, *parts = _COE_KEY.split("\n".join(statements))
    # Older files have other keys too, such as component_name.
    bodies = [re.split(r"\b\w++\s*=", body)[0].strip() for body in parts[1::2]]
    keys = dict(zip(map(str.lower, parts[::2]), map(_cells, bodies), strict=True))
    goes_on = any("," in body and re.search(r"\w[ \t]*;[\s;]*+[-+.\w]", body) for body in bodies)
    if len(keys) < len(bodies) or goes_on or re.search(r"\d;[-+.\d]+;|,\s*\Z", text):
        raise ZoomfftError(
            f"{file} is cut short, repeats a key, or goes on after its {file.items}. Write "
            "them once, with commas between them and a semicolon after the last."
        )
    cells = keys.get("coefdata") or keys.get("vector")
    radix = next((name for name, base in RADIXES.items() if keys.get("radix") == [str(base)]), None)
    width = "".join(keys.get("coefficient_width", ()))
    if not cells or not radix or not re.fullmatch(r"|[1-9]\d?", width):
        raise ZoomfftError(
            f"{file} lacks a radix of 2, 10 or 16, a valid width, or its {file.items}. "
            f"Write radix = 10; and then coefdata = with the {file.items}."
        )
    if radix == "decimal":
        taps = _values(file, cells, "")
        if width and min(taps) >= 0 and max(taps) >= 2 ** (int(width) - 1):
            raise ZoomfftError(
                f"{file} has {file.items} past {width} signed bits, so their signs are in doubt. "
                "Write the negative ones with a minus, or raise coefficient_width."
            )
        return taps
    digits = [digits_of(cell, radix) or "0" for cell in cells]
    codes = _codes(file, cells, radix, int(width or min(bits_in(digits, radix), 64)))
    # 3fe00 is negative in 18 bits, and positive in the 20 that its digits spell.
    if not width and (len(set(map(len, cells))) > 1 or (radix != "binary" and min(codes) >= 0)):
        raise ZoomfftError(
            f"{file} does not give the width of its {radix} {file.items}, so their signs are in "
            "doubt. Add a line such as coefficient_width = 16; above them."
        )
    return codes


def _codes(file: ListFile, cells: list[str], radix: str, width: int) -> list[float]:
    words = [word_of(cell, radix) for cell in cells]
    codes, fits = signed([word or 0 for word in words], width)
    for cell, word, is_sound in zip(cells, words, fits, strict=True):
        if word is None or not is_sound:
            article = "an" if radix == "octal" else "a"
            raise ZoomfftError(
                f"{file}: {cell[:40]!r} is not {article} {radix} word of {width} bits. Correct it, "
                "or the radix or width."
            )
    return list(map(float, codes))
