"""The command line: `volib vix`, `volib chain` and `volib realized`."""

import argparse
import dataclasses
import importlib.util
import io
import json
import math
import os
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volib import marketdata, realized
from volib.marketdata import Chain, Expiry, Notice

__all__ = ["main"]

_QUOTES = {
    "atm_volatility": "at the money",
    "cboe_volatility": "Cboe formula",
    "variance_swap_volatility": "variance swap",
    "volatility_swap_strike": "volatility swap",
}
_PICTURES = (".png", ".svg", ".pdf")
#: A table is followed by at most this many warnings of one code.
_MOST_ALIKE = 3


class _Report(NamedTuple):
    """A command's result, for programs and for people."""

    data: dict[str, Any]
    text: str
    warnings: Sequence[Notice]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command.

    Parameters
    ----------
    argv
        The words after ``volib``. By default they are those of this process.

    Returns
    -------
    int
        The exit status: 0, or 2 for input that cannot be used. As usual with `argparse`,
        ``--help`` and a malformed command raise `SystemExit`.
    """
    args = _parser().parse_args(argv)
    try:
        report = args.run(args)
    except (ValueError, OSError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        print(f"volib {args.command}: {message}", file=sys.stderr)
        return 2
    if args.json:
        data = report.data | {"warnings": list(map(dataclasses.asdict, report.warnings))}
        _write(json.dumps(data, indent=2, default=date.isoformat, allow_nan=False))
    else:
        _write("\n\n".join(filter(None, [report.text, _warnings(report.warnings)])))
    return 0


def _write(text: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A column's name may not suit the console.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        print(text, flush=True)
    except BrokenPipeError:  # As after `| head`. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="volib", description="Volatility from a downloaded option chain or price history."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    for name, run, options, summary in (
        ("vix", _vix, _add_chain_options, "the Cboe's 30-day index of an option chain"),
        ("chain", _chain, _add_chain_options, "the forward and swap quotes of each expiry"),
        ("realized", _realized, _add_price_options, "the realized variance of a price history"),
    ):
        command = commands.add_parser(name, help=summary, description=f"Print {summary}.")
        command.set_defaults(run=run)
        command.add_argument("--json", action="store_true", help="print JSON instead of a table")
        if name == "chain":
            command.add_argument("--plot", type=Path, metavar="OUT.png", help="draw the smiles")
        options(command)
        _add_file_options(command)
    return parser


def _add_chain_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("files", nargs="+", metavar="FILE", help="CSV or xlsx; several files make up one chain")
    add("--at", metavar='"YYYY-MM-DD HH:MM"', help="valuation time on the exchange's clock")
    add("--rate", type=float, help="continuously compounded, as a decimal (default: 0)")
    add("--root", help="the roots to keep, as in SPX,SPXW, or the root of a file that has none")
    add("--expiry", action="append", metavar="DATE", help="for files without one; once a file")
    add("--settlement", metavar="HH:MM", help="the time of day at which all options settle")
    add("--strike-divisor", type=float, metavar="N", help="divide the strikes by N")
    add(
        "--map",
        action="append",
        default=[],
        metavar="ROLE=COLUMN",
        help="a column's name or number, as in strike=K or call_bid=4; repeat for other roles",
    )


def _add_price_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help="CSV or xlsx")
    add("--column", metavar="NAME", help="name or number of the prices (default: the close)")
    add("--start", metavar="DATE", help="the first date to use")
    add("--end", metavar="DATE", help="the last date to use")
    add("--date-column", metavar="NAME", help="name or number of the dates")
    add("--ticker", help="the instrument to keep, where the rows hold several")
    add("--periods-per-year", type=float, metavar="N", help="default: from the dates' spacing")


def _add_file_options(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("where the file is ambiguous")
    group.add_argument("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    order = group.add_mutually_exclusive_group()
    for flag, day_first, meaning in ("day", True, "1 February"), ("month", False, "2 January"):
        order.add_argument(
            f"--{flag}-first",
            dest="day_first",
            action="store_const",
            const=day_first,
            help=f"01/02/2024 is {meaning}",
        )
    group.add_argument("--encoding", metavar="NAME", help="a text file's encoding, as in cp1251")
    group.add_argument("--sheet", metavar="NAME", help="a workbook's sheet")


def _pick(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return the options of both readers, and those named."""
    return {
        key: getattr(args, key) for key in (*names, "decimal", "day_first", "encoding", "sheet")
    }


def _read_chain(args: argparse.Namespace) -> tuple[Chain, float]:
    columns = {}
    for item in args.map:
        role, _, column = item.partition("=")
        if not column or role in columns:
            raise ValueError(f"--map takes ROLE=COLUMN, once for each role, got {item!r}")
        columns[role] = column
    options = _pick(args, "at", "root", "expiry", "settlement", "strike_divisor")
    chain = marketdata.read_chain(*args.files, columns=columns, **options)
    if args.rate is not None:
        return chain, args.rate
    notice = Notice("default-rate", "the interest rate is taken to be 0 (see --rate)")
    return dataclasses.replace(chain, warnings=(notice, *chain.warnings)), 0.0


def _setting(chain: Chain, rate: float) -> str:
    return f"at {chain.at:%Y-%m-%d %H:%M}, with a rate of {rate:g}"


def _vix(args: argparse.Namespace) -> _Report:
    chain, rate = _read_chain(args)
    index = marketdata.vix(chain, rate)
    rows = [
        {
            "root": term.root,
            "expiry": term.expiry,
            "days": f"{term.minutes / 1440:.2f}",
            "forward": _price(term.forward),
            "K0": f"{term.k0:g}",
            "puts": term.puts,
            "calls": term.calls,
            "volatility": f"{math.sqrt(term.variance):.2%}",
            "weight": f"{term.weight:.3f}",
        }
        for term in index.terms
    ]
    data = {"vix": index.points, "terms": list(map(dataclasses.asdict, index.terms))}
    text = f"30-day index {index.points:.2f} {_setting(chain, rate)}\n\n{_table(rows)}"
    return _Report(data, text, index.warnings)


def _chain(args: argparse.Namespace) -> _Report:
    if args.plot and args.plot.suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot must end in {' or '.join(_PICTURES)}, got '{args.plot}'")
    if args.plot and not importlib.util.find_spec("matplotlib"):
        raise ValueError("--plot needs matplotlib. Install it, or volib with the extra `plot`")
    chain, rate = _read_chain(args)
    surface = marketdata.fit_surface(chain, rate)
    title = f"Volatilities {_setting(chain, rate)}"
    if args.plot:
        _plot(surface.expiries, title, args.plot)
    rows = [
        {"root": one.root, "expiry": one.expiry, "forward": _price(one.forward)}
        | {label: f"{getattr(one, key):.2%}" for key, label in _QUOTES.items()}
        | {"doubts": ", ".join(notice.code for notice in one.warnings)}
        for one in surface.expiries
    ]
    keys = ["expiry", "root", "forward", *_QUOTES]
    data = {"expiries": [{key: getattr(one, key) for key in keys} for one in surface.expiries]}
    return _Report(data, f"{title}\n\n{_table(rows)}", surface.warnings)


def _realized(args: argparse.Namespace) -> _Report:
    options = _pick(args, "column", "date_column", "ticker", "start", "end", "periods_per_year")
    history = marketdata.read_prices(args.file, **options)
    prices, periods = history.prices, history.periods_per_year
    variance = realized.variance(prices.to_numpy(), periods)
    data = {
        "variance": variance,
        "volatility": math.sqrt(variance),
        "returns": len(prices) - 1,
        "periods_per_year": periods,
        "column": prices.name,
    }
    row = {
        "volatility": f"{math.sqrt(variance):.2%}",
        "variance": f"{variance:.6f}",
        "returns": len(prices) - 1,
        "periods per year": f"{periods:g}",
    }
    title = f"Column {prices.name!r}, {prices.index[0]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}"
    return _Report(data, f"{title}\n\n{_table([row])}", history.warnings)


def _price(value: float) -> str:
    return f"{value:.2f}" if value >= 10 else f"{value:#.4g}"


def _table(rows: Sequence[Mapping[str, object]]) -> str:
    """Lay out `rows`, without the columns that are blank throughout."""
    frame = pd.DataFrame(rows).astype(str)
    frame = frame.loc[:, (frame != "").any()]
    return frame.to_string(index=False, col_space=[len(name) + 1 for name in frame.columns])


def _warnings(notices: Sequence[Notice]) -> str:
    lines, counts = [], Counter[str]()
    for notice in notices:
        counts[notice.code] += 1
        if counts[notice.code] <= _MOST_ALIKE:
            lines.append(f"warning [{notice.code}] {notice.message}")
    for code, count in counts.items():
        if count > _MOST_ALIKE:
            lines.append(f"warning [{code}] and {count - _MOST_ALIKE} more; --json lists them all")
    return "\n".join(lines)


def _plot(expiries: Sequence[Expiry], title: str, path: Path) -> None:
    """Draw the quotes against time to expiry, and below them up to six of the smiles."""
    from matplotlib.figure import Figure

    count = min(len(expiries), 6)
    shown = [expiries[round(i)] for i in np.linspace(0, len(expiries) - 1, count)]
    columns = count if count <= 3 else math.ceil(count / 2)
    rows = 1 + math.ceil(count / columns)
    figure = Figure(figsize=(11, 3 * rows), layout="constrained")
    grid = figure.add_gridspec(rows, columns)

    axes = figure.add_subplot(grid[0, :], title=title, xscale="log")
    days = [365 * one.maturity for one in expiries]
    for (key, label), style in zip(_QUOTES.items(), ["o-", "kx", "s-", "^-"], strict=True):
        values = [100 * getattr(one, key) for one in expiries]
        axes.plot(days, values, style, markersize=4, linewidth=1, label=label)
    ticks = [0.1, 0.2, 0.5, 1, 2, 4, 7, 14, 30, 60, 90, 180, 365, 730, 1825]
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xticks([], minor=True)
    axes.set(xlim=(days[0] / 1.5, days[-1] * 1.5), xlabel="days to expiry", ylabel="volatility, %")
    figure.legend(loc="outside upper center", frameon=False, ncols=len(_QUOTES))

    for i, one in enumerate(shown):
        axes = figure.add_subplot(grid[1 + i // columns, i % columns])
        low, high = one.strikes[[0, -1]]
        strikes = np.geomspace(low * (low / high) ** 0.1, high * (high / low) ** 0.1, 300)
        bids, asks = 100 * one.bid_volatilities, 100 * one.ask_volatilities
        axes.vlines(one.strikes, bids, asks, color="C0", linewidth=1, label="bid to ask")
        axes.plot(one.strikes, 100 * one.volatilities, "C0.", markersize=3)
        axes.plot(strikes, 100 * np.asarray(one.smile(strikes)), "C3", linewidth=1, label="smile")
        axes.axvline(one.forward, color="grey", linestyle=":", label="forward")
        axes.set(title=f"{one.root} {one.expiry}", xlabel="strike", ylabel="volatility, %")
        if i == 0:
            axes.legend(frameon=False)
    figure.savefig(path, dpi=110)
