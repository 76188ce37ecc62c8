"""The demo's day in the terminal: a line an hour, 79 columns wide."""

from rich.text import Text

from plant.assets.base import Role
from plant.site import Site
from plant.state import Outcome
from skerry import terminal

BAR = 8
COLOURS = {
    Role.RENEWABLE: "yellow",
    Role.STORAGE: "green",
    Role.CONSUMER: "magenta",
    Role.STORED_FUEL: "blue",
}


class DayView:
    def __init__(self, site: Site) -> None:
        self._site, self._day, self._console = site, 0, terminal.console()
        self._assets = [asset for asset in site.powered if asset.count]
        self._stores = [store for store in site.stores if store.count]

    def show(self, outcome: Outcome, source: str) -> None:
        site, row, local = self._site, outcome.row, self._site.calendar.local(outcome.start)
        if self._day != (day := site.calendar.day(outcome.start)):
            self._day = day
            self._console.print(f"\n{local:%A} {local.day} {local:%B}", style="bold")
            self._console.print(self._header(), style="dim", soft_wrap=True)
        line = Text(f"{local:%H:%M}{row['load_kw']:6.1f}")
        for asset in self._assets:
            power_kw, width = row[f"{asset.name}_kw"], self._width(asset.name)
            line.append(
                f"{power_kw:{width}.1f}" if abs(power_kw) >= 0.05 else "-".rjust(width),
                COLOURS.get(asset.role),
            )
        for store in self._stores:
            fill = row[store.level_column] / store.capacity
            bar = ("#" * round(fill * BAR)).ljust(BAR, ".") + " " if store.role is Role.STORAGE else ""
            line.append(f"  {bar}{fill:3.0%}")
        line.append(f"{row.get('rtp_price', 0):7.2f}  ")
        notes = [name for name in (site.adlc.groups if site.adlc else ()) if row[f"adlc_{name}"] > 0.01]
        line.append(" ".join(notes), "bright_red")
        if row["unserved_kw"] >= 0.05:
            line.append(f" {row['unserved_kw']:.1f} kW unserved", "bold red")
        if source in ("previous", "rules"):
            line.append(f" ({source})", "dim")
        line.rstrip()
        self._console.print(line, soft_wrap=True)

    @staticmethod
    def _width(name: str) -> int:
        return max(len(name) + 1, 7)

    def _header(self) -> str:
        powers = "".join(asset.name.rjust(self._width(asset.name)) for asset in self._assets)
        levels = "".join(
            f"  {'charge':<{BAR + 4}}" if store.role is Role.STORAGE else store.name.rjust(5)
            for store in self._stores
        )
        return f"time   load{powers}{levels}  price  cut off"
