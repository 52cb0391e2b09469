"""The length, the number and the type of a run of traces, whose headers may be wrong about them."""

from dataclasses import replace

from pylops_dl.io.formats import evidence
from pylops_dl.io.formats.records import LARGEST, Records
from pylops_dl.io.formats.samples import IBM, in_words
from pylops_dl.io.headers import opposite
from pylops_dl.io.tracefile import Overrides, TraceFile

_BY_WIDTH = {1: "int8", 2: "int16", 4: "float32", 8: "float64"}


def describe(
    records: Records, format: str, announced: int, stated: str | None, given: Overrides
) -> TraceFile:
    """Work out how the traces are stored, and say where that goes against the headers.

    `announced` is the length in the binary header or zero, and `stated` the type of sample that
    the file names, if any. `records` has the width of that type, or of the one that is given.
    """
    lengths = [given.nt] if given.nt else [n for n in (announced, records.stated_length()) if n > 0]
    stride, count = _find_stride(records, lengths, trusted=given.nt is not None)
    raw = records.some_samples(stride, count)
    payload = stride - records.stride(0)

    width, sample, order = records.itemsize, given.sample or stated, given.endian or records.endian
    if given.sample is None and payload not in (length * width for length in lengths):
        width = _find_width(raw, payload, lengths, records, stated)
        sample = sample if width == records.itemsize else None
    nt, rest = divmod(payload, width)
    if rest:
        raise records.misfit(lengths[0] if lengths else nt)
    assumed = []
    if width == 4:
        found, order = evidence.identify(raw, sample, order, swap=given.endian is None)
        sample = given.sample or found
        if format == "su" and given.sample is None and found != "int32":
            sample = "float32"  # SU has no code that could have gone wrong.
        elif count == 1 and given.sample is None and (stated, found) == (IBM, "float32"):
            # IBM fractions may start with zeros, so it takes more than a trace to overrule that.
            sample = IBM
            assumed.append(
                "samples are IBM floats, as the file states, although its only trace looks like "
                "IEEE floats; to read it so, give sample='ieee' (--sample ieee)"
            )
    sample = sample or _BY_WIDTH[width]

    stale = nt not in (announced, records.stated_length())
    if stale and given.nt is None:
        claim = " and ".join(map(str, dict.fromkeys(lengths))) or "no length"
        assumed.append(f"traces have {nt} samples, where the headers state {claim}")
    if sample != (given.sample or stated):
        claim = in_words(stated) if stated else "no format"
        assumed.append(f"samples are {in_words(sample)}, where the file states {claim}")
    if order != records.endian and given.endian is None:
        assumed.append(f"samples are {order}-endian, and headers {records.endian}-endian")
    if padding := records.available - count * stride:
        assumed.append(f"the last {padding} bytes are padding, and no traces were lost there")
    elif records.has_header() and not any(records.bytes_at((count - 1) * stride, stride)):
        assumed.append("the zeros at its end are dead traces with blank headers, and no padding")
    return TraceFile(
        records.path,
        format,
        (count, nt),
        sample,
        records.endian,
        assumed=tuple(assumed),
        _stale=stale,
        _swapped=order != records.endian,
        _extra=records.extra,
    )


def is_sure(records: Records, announced: int) -> bool:
    """Return whether a length in the headers both fills the file and leads to more headers."""
    return any(
        records.fits(nt)
        and records.has_header()
        and (
            records.repeats(nt)
            or records.chains(records.stride(nt), records.available // records.stride(nt))
        )
        for nt in {announced, records.stated_length()}
    )


def shows_traces(records: Records, announced: int) -> bool:
    """Return whether headers recur at any stride, up to the end of the file or to its padding."""
    lengths = (announced, records.stated_length())
    return records.has_header() and (
        records.period() is not None or max(map(records.count_before_padding, lengths)) > 1
    )


def in_trace_order(records: Records, announced: int) -> Records:
    """Return `records` in the other byte order, if only in that its headers state the length."""
    other = replace(records, endian=opposite(records.endian))
    differs = records.stated_length() != announced
    return other if differs and other.fits(announced) and other.repeats(announced) else records


def _find_stride(records: Records, lengths: list[int], *, trusted: bool) -> tuple[int, int]:
    """The bytes in a trace, and the number of traces."""
    own = records.stated_length()
    fitting = [records.stride(nt) for nt in lengths if records.fits(nt)]
    if trusted:
        stride = fitting[0] if fitting else None
    else:
        confirmed = [records.stride(own)] if records.fits(own) and records.repeats(own) else []
        # A trace's own length counts if the next repeats it; the binary header's, if it fits.
        announced = [s for s in fitting if s != records.stride(own) or lengths.count(own) > 1]
        stride = _settle(records, confirmed, announced)
    if stride is not None:
        return stride, records.available // stride
    for nt in lengths:
        if count := records.count_before_padding(nt):
            return records.stride(nt), count
    if not trusted and (nt := _one_long_trace(records)):
        return records.stride(nt), 1
    if not lengths:
        raise ValueError(
            f"{records.path} states no trace length in its binary or first trace header; "
            "give nt (--nt)"
        )
    raise records.misfit(lengths[0])


def _settle(records: Records, confirmed: list[int], announced: list[int]) -> int | None:
    """Choose between the strides that the headers state and the one at which they recur."""
    claimed, seen = confirmed + announced, records.period()
    if claimed and (seen is None or seen in claimed):
        return seen or claimed[0]
    for stride in claimed:
        between = range(stride, seen or 0, stride)[:64]
        if seen and seen % stride == 0 and all(map(records.resembles_header, between)):
            return stride  # Something else in the headers recurs more slowly.
    if error := records.variable():
        raise error
    return seen


def _one_long_trace(records: Records) -> int:
    """The length of a file's only trace, if it overflowed its two bytes; else zero."""
    nt, rest = divmod(records.available - records.stride(0), records.itemsize)
    own = records.stated_length()
    overflowed = nt > own and (nt % (LARGEST + 1) == own or own == LARGEST)
    if rest or not overflowed or not records.has_header() or records.repeats(own):
        return 0
    # A second header anywhere shows that these are several traces, cut short.
    content = records.bytes_at(0, min(records.available, 1 << 26))
    return nt if content.count(content[104:128]) == 1 or not any(content[104:128]) else 0


def _find_width(
    raw: evidence.Raw, payload: int, lengths: list[int], records: Records, stated: str | None
) -> int:
    """The bytes in a sample, where either the stated length or the stated type must be wrong."""
    implied = next((w for w in _BY_WIDTH for nt in lengths if nt * w == payload), None)
    if implied is None or stated is None:
        return implied or records.itemsize
    floats = payload % 4 == 0 and evidence.are_floats(raw, records.endian)
    if implied == 4:
        return implied if floats else records.itemsize
    holds_stated = floats if stated in (IBM, "float32") else payload % records.itemsize == 0
    return records.itemsize if holds_stated else implied
