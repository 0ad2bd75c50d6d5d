from hypothesis import strategies


def single_bit_errors(frame):
    for bit in range(8 * len(frame)):
        yield (int.from_bytes(frame, "big") ^ 1 << bit).to_bytes(len(frame), "big")


def pieces(data, draw):
    """Any split of `data`."""
    cuts = sorted(draw(strategies.lists(strategies.integers(0, len(data)))))
    return [data[start:end] for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True)]


def first_found(find, chunks):
    """What a link gets from a finder, as these chunks arrive."""
    received = b""
    for chunk in chunks:
        received += chunk
        if found := find(received):
            return found[1]
    return None


strays = strategies.lists(strategies.sampled_from(b"\x00\xff"), max_size=3).map(bytes)
