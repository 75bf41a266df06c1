"""Frames one after another, as a GIF."""

import os
from collections.abc import Iterator

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from PIL import Image

from ..store.atomic import PathLike, replacing
from ..support import checks
from .canvas import EXIT, WALL, prepared
from .panels import add_key, draw_shot, lengths
from .views import Film

_HOLD, _SHORTEST, _LONGEST = 500, 20, 600_000  # milliseconds; browsers slow down frames that are shorter


def write_gif(film: Film, path: PathLike, seconds: float, title: str | None) -> None:
    """See `animation`."""
    pause = round(np.clip(1000 * checks.number("seconds", seconds) / len(film.times), _SHORTEST, _LONGEST), -1)
    if isinstance(path, str | os.PathLike) and not os.fspath(path).lower().endswith(".gif"):
        raise ValueError(f"path {os.fspath(path)!r} must end in .gif, the only format of an animation")
    pauses = [int(pause) + _HOLD * (index in (0, len(film.times) - 1)) for index in range(len(film.times))]
    with replacing(path) as draft:
        pictures = _pictures(film, title)
        # One palette keeps still parts from flickering. The colour bars put every pure shade into the first picture.
        first = next(pictures)
        later = np.concatenate([film.scales.mixtures(), [to_rgb(WALL), to_rgb(EXIT)]]) * 255
        shades = np.concatenate([np.asarray(first).reshape(-1, 3), later.round().astype(np.uint8)])
        palette = Image.fromarray(shades[None]).quantize(255, Image.Quantize.MAXCOVERAGE)
        rest = [picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures]
        first = first.quantize(palette=palette, dither=Image.Dither.NONE)
        first.save(draft, "GIF", save_all=True, append_images=rest, duration=pauses if rest else pauses[0], loop=0)


def _pictures(film: Film, title: str | None) -> Iterator[Image.Image]:
    """Draw the ticks and labels once, and over them what changes."""
    heights, widths = zip(*(lengths(film.problem, view) for view in film.views), strict=True)
    inches = min(4 / max(heights), (9 if len(widths) > 1 else 5.5) / sum(widths))
    size = (
        max(inches * sum(widths) + 0.9 * len(widths) + 0.8 * len(film.scales.names), 3),
        max(inches * max(heights) + 0.9, 2),
    )
    figure = prepared(None, size, title)
    figure.set_dpi(100)
    canvas = FigureCanvasAgg(figure)
    panels = figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    for axes, view, shot in zip(panels, film.views, film.shots[0], strict=True):
        draw_shot(axes, film, view, shot)
    add_key(film, list(panels))
    clock = panels[len(panels) // 2].set_title("t = 0", fontsize="medium", family="monospace")
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    clock.set_text("")
    background = None
    decimals = max(2 - int(np.floor(np.log10(film.problem.horizon))), 0)
    for time, shots in zip(film.times, film.shots, strict=True):
        for axes in panels:
            for artist in (*axes.images, *axes.lines, *axes.patches, *axes.collections):
                artist.remove()
        if background is None:
            canvas.draw()
            background = canvas.copy_from_bbox(figure.bbox)
        canvas.restore_region(background)
        for axes, view, shot in zip(panels, film.views, shots, strict=True):
            draw_shot(axes, film, view, shot)
            artists = (*axes.images, *axes.patches, *axes.lines, *axes.collections)
            for artist in sorted(artists, key=lambda artist: artist.get_zorder()):
                axes.draw_artist(artist)
        clock.set_text(film.caption(time, f".{decimals}f" if 0 < decimals < 7 else ".4g"))
        figure.draw_artist(clock)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
