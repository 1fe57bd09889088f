"""What the Harwell cards mean, in the keywords of the namelist."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from common.errors import warn
from common.input.keys import constant
from common.input.namelist import Assignment, Value
from common.input.text import excerpt, fortran_real
from common.keywords._card_reading import Card, CardFault, CardReader, Particle


class CardDeck(CardReader):
    @property
    def relax(self) -> str | None:
        """With no card that starts a run, it is left to the program."""
        if "MAXI" in self._seen and fortran_real(self._seen["MAXI"].words[1]) == 0:
            return "none"
        for name, meaning in (
            ("OPTI", "shell"),
            ("CONV", "conv"),
            ("CONP", "conp"),
            ("MAXI", "conp"),
            ("STAR", "none"),
        ):
            if name in self._seen:
                return meaning
        return None

    def assignments(self, has_phonons: bool) -> Iterator[Assignment]:
        def assignment(name: str, subscripts: str | None, card: Card, values: Any) -> Assignment:
            typed = [Value(constant(value), card.line) for value in np.ravel(np.array(values, object)).tolist()]
            return Assignment(name, subscripts, card.line, typed)

        if self.faults:
            return
        counts: dict[str, int] = {}
        try:
            for card, column in self._columns(has_phonons):
                first = next(iter(column))
                counts[first] = n = counts.get(first, 0) + 1
                for name, values in column.items():
                    yield assignment(name, f":,{n}" if isinstance(values, list) else str(n), card, values)
        except CardFault as fault:
            self.faults.append(fault.args)
        yield from (assignment(name, None, card, value) for name, card, value in self._settings)
        if self.relax:
            yield assignment("RELAX", None, self._seen.get("STAR", self._cards[-1]), self.relax)

    def _columns(self, has_phonons: bool) -> Iterator[tuple[Card, dict[str, Any]]]:
        """Each species, term and ion, as the keywords that take one more column for it."""
        if not self._species:
            raise self._cards[0].fault("the deck has no SPEC card, to give the charges.")
        yield from self._species_columns()
        pairs = 0
        for who, card, start, end, laws in self._ranges:
            if start < (end := min(end, self._cutoff)):
                pairs += 1
                column: dict[str, Any] = {name: [*values, end] for name, values in laws.items()}
                column |= (
                    {"POWERS": laws["POWERS"]} if "POWERS" in laws else {"SPLINE": end} if "SPLINE" in laws else {}
                )
                yield card, {"PAIR": list(map(self._named, who))} | column | ({"RMIN": start} if start else {})
                for energy, r in np.reshape(laws.get("SPLINE", []), (-1, 2)).tolist():
                    yield card, {"KNOT": [float(pairs), r, energy]}
        yield from self._many_body_columns()
        if self._basis and not self._vectors:
            raise self._seen["BASI"].fault("BASIS needs a LATT card, to give the cell.")
        yield from ((self._seen["LATT"], {"CELL": [self._scale * x for x in vector]}) for vector in self._vectors)
        yield from self._ion_columns() if self._basis else ()
        if has_phonons:
            yield from ((card, {"QPOINT": fractions}) for card, fractions in self._waves)
        elif self._waves:
            warn("the WAVE cards are for THBPHON, and have no effect here.")

    def _listed(self, label: str, is_shell: bool) -> list[tuple[Particle, list[float]]]:
        return [it for it in self._species if (it[0].label.upper(), it[0].is_shell) == (label.upper(), is_shell)]

    def _ion_of(self, particle: Particle) -> str:
        """The label of its core, as SPEC has it."""
        if not self._listed(particle.label, particle.is_shell):
            typed = f"{excerpt(particle.label)} {'SHEL' if particle.is_shell else 'CORE'}"
            raise particle.card.fault(f"{typed} is not listed under SPEC.")
        if not particle.is_shell:
            return self._listed(particle.label, False)[0][0].label
        cores = [core for core, shell, _ in self._springs if shell.label.upper() == particle.label.upper()]
        if len(cores) != 1:
            raise particle.card.fault(f"{excerpt(particle.label)} SHEL needs one HARM card, but has {len(cores)}.")
        return self._ion_of(cores[0])

    def _named(self, particle: Particle) -> str:
        return f"{self._ion_of(particle)} {'shell' if particle.is_shell else 'core'}"

    def _species_columns(self) -> Iterator[tuple[Card, dict[str, Any]]]:
        for particle, (charge, *mass) in self._species:
            if len(twins := self._listed(particle.label, particle.is_shell)) > 1:
                raise twins[1][0].card.fault(f"SPEC lists this particle on line {particle.card.line} already.")
            name, column = self._ion_of(particle), {"QCORE": charge}
            springs = [(shell, values) for core, shell, values in self._springs if self._ion_of(core) == name]
            for shell, (k, *quartic) in springs:
                self._ion_of(shell)
                if len(springs) > 1 or k <= 0:
                    raise springs[-1][0].card.fault(f"{name} needs one HARM card, with a k2 above 0.")
                shell_charge, *shell_mass = self._listed(shell.label, True)[0][1]
                column |= {"QSHELL": shell_charge, "SPRING": k} | ({"SPRING4": quartic[0]} if any(quartic) else {})
                mass = mass + shell_mass
            if not particle.is_shell:
                yield particle.card, {"NAME": name} | ({"AMASS": sum(mass)} if any(mass) else {}) | column

    def _many_body_columns(self) -> Iterator[tuple[Card, dict[str, Any]]]:
        for kind, index, who, cutoffs in self._bodies:
            if (kind, index) not in self._laws:
                raise who[0].card.fault(
                    f"no {'TOHA' if kind == 'TORA' else 'BOHA or MOLD'} card has the index {index:g}."
                )
            names, (k, *rest) = list(map(self._named, who)), self._laws[kind, index][1]
            if kind == "TORA":
                yield who[0].card, {"QUAD": names, "TORS": [k, -rest[0], rest[1], *cutoffs]}
            else:
                damping = {"DAMP": rest[:2]} if len(rest) > 1 else {}
                yield who[0].card, {"TRIPLE": names, "BEND": [k, rest[-1], *cutoffs]} | damping
        for place in self._laws.keys() - {body[:2] for body in self._bodies}:
            raise self._laws[place][0].fault(f"no {place[0]} card says who feels this term.")

    def _ion_columns(self) -> Iterator[tuple[Card, dict[str, Any]]]:
        """A shell belongs to the nearest core of its species."""
        cell, particles = np.array(self._vectors), [particle for particle, _ in self._basis]
        fractions = (np.array([place for _, place in self._basis]) @ np.linalg.inv(cell)).round(14) + 0.0
        names, are_cores = np.array(list(map(self._ion_of, particles))), ~np.array([it.is_shell for it in particles])
        shell_of: dict[int, int] = {}
        for shell in np.flatnonzero(~are_cores).tolist():
            apart = fractions - fractions[shell]
            distances = self._scale * np.linalg.norm((apart - np.rint(apart)) @ cell, axis=1)
            distances[~are_cores | (names != names[shell])] = np.inf
            if distances[core := int(distances.argmin())] > self._shell_reach or core in shell_of:
                raise particles[shell].card.fault(f"this shell has no core of its own within {self._shell_reach:g} A.")
            shell_of[core] = shell
        shelled = {self._ion_of(core) for core, _, _ in self._springs}
        for core in np.flatnonzero(are_cores).tolist():
            if names[core] in shelled and core not in shell_of:
                raise particles[core].card.fault(
                    f"this core has no shell in BASIS, though {names[core]} has a HARM card."
                )
            place, shell = fractions[core].tolist(), fractions[shell_of.get(core, core)].tolist()
            yield (
                particles[core].card,
                {"ION": str(names[core]), "XYZ": place} | ({"SHELL": shell} if shell != place else {}),
            )
