"""The demo's day in the terminal: a line an hour."""

import textwrap
from queue import SimpleQueue

from rich.text import Text

from plant.site import Site
from plant.state import Outcome
from skerry import terminal

WIDTH = 80  # the narrowest usual terminal


class DayView:
    def __init__(self, site: Site) -> None:
        self._site, self._day, self._console = site, 0, terminal.console()
        self._assets = [asset for asset in site.powered if asset.unit_count]
        self._stores = {"charge" if s in site.batteries else s.name: s for s in site.stores if s.unit_count}
        self._news: SimpleQueue[str] = SimpleQueue()

    def tell(self, news: str) -> None:
        """From any thread. It is shown above the line of the hour in which it happened."""
        self._news.put(news)

    def show(self, outcome: Outcome, source: str) -> None:
        site, row, local = self._site, outcome.row, self._site.calendar.local(outcome.start)
        if self._day != (day := site.calendar.day(outcome.start)):
            self._day = day
            self._console.print(f"\n{local:%A} {local.day} {local:%B}", style="bold")
            titles = ["load", *(asset.name for asset in self._assets), *self._stores, "price"]
            header = "".join(_under(title, title) for title in titles)
            self._console.print(f"time {header} cut off", style="dim", soft_wrap=True)
        while not self._news.empty():
            news = textwrap.fill(self._news.get(), WIDTH, initial_indent="    > ", subsequent_indent=" " * 6)
            self._console.print(Text(news, "yellow"), soft_wrap=True)
        line = Text(f"{local:%H:%M}" + _under("load", f"{row['load_kw']:.1f}"))
        for asset in self._assets:
            power_kw = row[f"{asset.name}_kw"]
            figure = f"{power_kw:.1f}" if abs(power_kw) >= 0.05 else "-"
            line.append(_under(asset.name, figure), asset.colour)
        for title, store in self._stores.items():
            line.append(_under(title, f"{row[store.level_column] / store.capacity:.0%}"))
        line.append(_under("price", f"{row.get('rtp_price', 0):.2f}"))
        for name in site.adlc.groups if site.adlc else ():
            if row[f"adlc_{name}"] > 0.01:
                line.append(f" {name}", "bright_red")
        if row["unserved_kw"] >= 0.05:
            _note(line, f" {row['unserved_kw']:.1f} kW unserved", "bold red")
        if source in ("previous", "rules"):
            _note(line, f" ({source})", "dim")
        self._console.print(line, soft_wrap=True)


def _under(title: str, text: str) -> str:
    return text.rjust(max(len(title), 5) + 1)


def _note(line: Text, note: str, style: str) -> None:
    if len(line.plain.rpartition("\n")[2] + note) > WIDTH:
        line.append("\n" + " " * len("00:00"))
    line.append(note, style)
