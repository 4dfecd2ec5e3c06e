"""From the bytes of a text file to its text, whichever program saved it."""

import codecs
import re

from flpy.core.errors import FileError, InvalidValueError
from flpy.io.source import FilePath

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac_roman", "cp932", "gbk", "cp949")

# A file does not record its code page. It is taken as Western European only if each accented letter stands where
# those languages put it: the same byte is often a consonant in Polish, Czech or Turkish, and part of a run in Russian.
_WESTERN = re.compile(
    r"""[áâäçéëíîóôöúüß]
    | (?<![aeiouáéíóú])[åæø](?![aeiouáéíóúý]) | (?<![aeoáéíóú])[èà](?![aeiouáéíóú]) | (?<=[a-z])[ìòù]\b
    | (?<![wz])ê(?=[tmlpvns]|ch|\b) | û(?=[tlrc]) | ñ(?=[aeiouáéíóú]) | ã(?=[oes]) | õ(?=e)
    | (?<=[aou])ï | œ(?=[ui]) | \bþ | ý(?=s[au]\b|r[ai]?\b) | (?<=[aeiouáéíóúæörfg])ð(?!ý)
    | (?<![a-z])[°µ£€±©] | (?<=m)[²³](?![a-z]) | [\xa0\u2013\u2014\u2018\u2019\u201c\u201d]""",
    re.VERBOSE,
)
_WORD_WITH_ACCENT = re.compile(r"(?<![A-Za-z])[A-Za-z]*[^\0-\x7f][^\0-@\[-`{-\x7f]*")


def decode(path: FilePath, content: bytes, encoding: str | None) -> str:
    """The text of a file, with `\\n` for every line end. A byte-order mark overrules `encoding`."""
    if encoding is not None:
        try:
            b"a".decode(encoding, "ignore")
        except (LookupError, TypeError):
            message = f"{path}: encoding {encoding!r} is unknown; try 'utf-8' or 'cp1252'."
            raise InvalidValueError(message, field="encoding") from None
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    if not known and re.search(rb"[\x01-\x08\x0e-\x19]", content[:4096]):
        raise FileError(f"{path}: this is not a text file. Save the table as CSV or xlsx.")
    try:
        text = content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            before = error.object[: error.start].decode(known, "replace")
            remedy = "Save the file again as UTF-8" + ("." if marked else ", or give another encoding.")
            raise _error(
                path, before, f"the text is not valid {known}. {remedy}", None if marked else "encoding"
            ) from None
        text = _from_code_page(path, content, error.start)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:2000]
    for name, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def _error(path: FilePath, text_before: str, cause: str, option: str | None = None) -> InvalidValueError:
    row = len(re.findall(r"\r\n|\r|\n", text_before)) + 1
    return InvalidValueError(f"{path}, row {row}: {cause}", field=option, path=(str(row),))


def _from_code_page(path: FilePath, content: bytes, first_bad: int) -> str:
    text = content.decode("cp1252", "replace")
    doubtful = next((word for word in _WORD_WITH_ACCENT.finditer(text) if not _is_western(word[0].lower())), None)
    if doubtful is None:
        return text
    as_utf8 = content.decode("utf-8", "replace")
    if len(re.findall("[\xc0-\u017f]", as_utf8)) > as_utf8.count("\ufffd"):
        cause = "the file is UTF-8, but a letter in this row is in another encoding."
        raise _error(path, text[:first_bad], f"{cause} Type it again and save the file as UTF-8.")
    readings: dict[str, str] = {}
    for name in _CODE_PAGES:
        reading = content[doubtful.start() : doubtful.end()][:40].decode(name, "replace")
        if "\ufffd" not in reading and reading.isprintable():
            readings.setdefault(reading, name)
    choices = ", ".join(f"{name!r} gives {reading!r}" for reading, name in readings.items())
    cause = "the file is not UTF-8 and does not say which code page it is in."
    remedy = f"Save it as 'CSV UTF-8', or give the encoding{': ' if choices else ''}{choices}."
    raise _error(path, text[: doubtful.start()], f"{cause} {remedy}", "encoding")


def _is_western(word: str) -> bool:
    letters = [letter for letter in word if letter.isalpha()]
    if len(letters) > 1 and (not any(map(str.isascii, letters)) or re.search(r"[^\0-\xa0]{4}", word)):
        return False
    return all(letter.isascii() or _WESTERN.match(word, i) for i, letter in enumerate(word))
