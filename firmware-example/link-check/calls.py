"""Writes a call of every public function of gammakit-core, from rustdoc's JSON.

usage: calls.py API.json OUT.rs [WORD]

Each call has unknown arguments. A function whose type parameters no rule in `Api.choices` can fill
is missing from the check: those are listed, and the exit status is 1. WORD keeps only the functions
that have it in their name.
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = Any
Binding = dict[str, str]

# What is left out on purpose, and why.
EXEMPT = {
    "Collect as Buffer": "it is the buffer for callers that have a heap",
    "as Debug": "the standard library's printing of floats can panic; firmware has defmt",
    "as Format": "it is defmt's, whose logger the firmware supplies",
}
FOREIGN = {
    "Vec": "gammakit_core::heapless::Vec",
    "Display": "core::fmt::Display",
    "Range": "core::ops::Range",
    "Sum": "core::iter::Sum",
}
FOREIGN |= {
    name: f"core::ops::{name}" for name in ("Add", "Sub", "Mul", "Div", "Neg", "AddAssign", "Deref")
}
MARKERS = {"Sized", "Copy", "Clone", "Send", "Sync", "Default", "PartialEq", "PartialOrd", "Debug"}


class NoRule(Exception):
    """A type or a bound that this script cannot write."""


def last_name(path: Json) -> str:
    return str(path["path"].split("::")[-1])


def trait_bounds(bounds: list[Json]) -> list[Json]:
    return [bound["trait_bound"]["trait"] for bound in bounds if "trait_bound" in bound]


def arguments(path: Json) -> list[Json]:
    return list((path["args"] or {}).get("angle_bracketed", {}).get("args", []))


def constraint(path: Json) -> Json:
    """The type after the `=` in `Deref<Target = [T]>`."""
    return path["args"]["angle_bracketed"]["constraints"][0]["binding"]["equality"]["type"]


class Api:
    def __init__(self, crate: Json) -> None:
        self.items: dict[int, Json] = {int(key): item for key, item in crate["index"].items()}
        self.paths: dict[int, str] = {}
        self.name_items(crate["root"], "gammakit_core")

    def name_items(self, module: int, prefix: str) -> None:
        for key in self.items[module]["inner"]["module"]["items"]:
            name, inner = self.items[key]["name"], self.items[key]["inner"]
            if "use" in inner:
                key, name = inner["use"]["id"], inner["use"]["name"]
                if key not in self.items:
                    continue
                if inner["use"]["is_glob"]:
                    self.name_items(key, prefix)
                    continue
            self.paths.setdefault(key, f"{prefix}::{name}")
            if "module" in self.items[key]["inner"]:
                self.name_items(key, f"{prefix}::{name}")

    def write_path(self, path: Json, known: Binding) -> str:
        name = self.paths.get(path["id"]) or FOREIGN.get(last_name(path), last_name(path))
        written = [self.write_argument(argument, known) for argument in arguments(path)]
        return f"{name}<{', '.join(written)}>" if written else name

    def write_argument(self, argument: Json, known: Binding) -> str:
        if "const" in argument:
            return known.get(argument["const"]["expr"], str(argument["const"]["expr"]))
        return "'static" if "lifetime" in argument else self.write(argument["type"], known)

    def write(self, node: Json, known: Binding) -> str:
        """A type as Rust source, with its parameters filled in."""
        ((kind, inner),) = node.items()
        if kind == "generic":
            return known[inner]
        if kind == "primitive":
            return str(inner)
        if kind == "resolved_path":
            return self.write_path(inner, known)
        if kind == "borrowed_ref":
            return f"&'static {'mut ' * inner['is_mutable']}{self.write(inner['type'], known)}"
        if kind == "slice":
            return f"[{self.write(inner, known)}]"
        if kind == "array":
            return f"[{self.write(inner['type'], known)}; {known.get(inner['len'], inner['len'])}]"
        if kind == "tuple":
            return f"({''.join(self.write(part, known) + ',' for part in inner)})"
        if kind == "impl_trait":
            return self.choices(trait_bounds(inner), known)[0][0]
        raise NoRule(f"a type of the kind {kind}")

    def choices(self, bounds: list[Json], known: Binding) -> list[tuple[str, Binding]]:
        """The types that stand for a parameter with these bounds, each with the constants it fixes."""
        names = [last_name(bound) for bound in bounds]
        bound = next((bound for bound in bounds if last_name(bound) not in MARKERS), None)
        if bound is None or last_name(bound) == "Real":
            return [("T", {})]
        name = last_name(bound)
        if name in ("Deref", "DerefMut"):
            is_shared = "Copy" in names or "Clone" in names
            return [
                (
                    f"&'static {'' if is_shared else 'mut '}{self.write(constraint(bound), known)}",
                    {},
                )
            ]
        if name == "Buffer":
            return [(f"&'static mut [{self.write_argument(arguments(bound)[0], known)}]", {})]
        if name in ("Fn", "FnMut", "FnOnce"):
            call = bound["args"]["parenthesized"]
            inputs = ", ".join(
                self.write(part, known).replace("&'static ", "&") for part in call["inputs"]
            )
            return [(f"fn({inputs}) -> {self.write(call['output'] or {'tuple': []}, known)}", {})]
        if name in ("Iterator", "IntoIterator"):
            return [(f"Items<{self.write(constraint(bound), known)}>", {})]
        if name == "Into":
            return [(self.write_argument(arguments(bound)[0], known), {})]
        if bound["id"] in self.paths:
            return self.implementors(bound, known)
        raise NoRule(f"the bound {name}")

    def implementors(self, bound: Json, known: Binding) -> list[tuple[str, Binding]]:
        """An unknown implementation if the trait can be an object behind a reference, or else all."""
        trait = self.items[bound["id"]]["inner"]["trait"]
        blocks = [self.items[key]["inner"]["impl"] for key in trait["implementations"]]
        if trait["is_dyn_compatible"] and any("borrowed_ref" in block["for"] for block in blocks):
            return [(f"&'static dyn {self.write_path(bound, known)}", {})]
        found = []
        for block in blocks:
            is_wrapper = f'"id": {bound["id"]},' in json.dumps(block["generics"])
            if is_wrapper or block["blanket_impl"]:
                continue
            for filled in self.bindings(block["generics"], {}):
                pairs = zip(arguments(bound), arguments(block["trait"]), strict=False)
                fixed = {
                    a["const"]["expr"]: self.write_argument(b, filled)
                    for a, b in pairs
                    if "const" in a
                }
                if all(known.get(name, value) == value for name, value in fixed.items()):
                    found.append((self.write(block["for"], filled), fixed))
        if not found:
            raise NoRule(f"the bound {last_name(bound)}, which nothing implements")
        return found

    def bindings(self, generics: Json, known: Binding) -> list[Binding]:
        """Each way to fill the type parameters. Constants that no type fixes are 3."""
        waiting = {
            parameter["name"]: trait_bounds(parameter["kind"]["type"]["bounds"])
            for parameter in generics["params"]
            if not parameter["kind"].get("type", {"is_synthetic": True})["is_synthetic"]
        }
        for predicate in generics["where_predicates"]:
            clause = predicate.get("bound_predicate")
            if clause and clause["type"].get("generic") in waiting:
                waiting[clause["type"]["generic"]] += trait_bounds(clause["bounds"])
        # Bounds may name the float and earlier parameters, so the float goes first.
        ways = [known]
        for name, bounds in sorted(
            waiting.items(), key=lambda entry: "Real" not in map(last_name, entry[1])
        ):
            ways = [
                way | fixed | {name: choice}
                for way in ways
                for choice, fixed in self.choices(bounds, way)
            ]
        constants = {
            parameter["name"]: "3"
            for parameter in generics["params"]
            if "const" in parameter["kind"]
        }
        return [constants | way for way in ways]

    def calls(self, callee: str, function: Json, known: Binding) -> Iterator[str]:
        for way in self.bindings(function["generics"], known):
            named = [way[p["name"]] for p in function["generics"]["params"] if p["name"] in way]
            # The compiler infers every argument's type, unless that is an `impl Trait`.
            inputs = [
                f"any::<{self.write(node, way)}>()" if "impl_trait" in json.dumps(node) else "any()"
                for _, node in function["sig"]["inputs"]
            ]
            turbofish = f"::<{', '.join(named)}>" if named else ""
            yield use(f"{callee}{turbofish}({', '.join(inputs)})", function["sig"]["output"])

    def method_calls(self, block: Json, method: Json, trait: Json) -> Iterator[str]:
        for way in self.bindings(block["generics"], {}):
            owner = self.write(block["for"], way)
            callee = (
                f"<{owner} as {self.write_path(block['trait'], way)}>"
                if block["trait"]
                else f"<{owner}>"
            )
            if trait:
                # The method is written in terms of the trait's parameters.
                given = (
                    self.write_argument(argument, way) for argument in arguments(block["trait"])
                )
                way = {"T": "T"} | dict(
                    zip((p["name"] for p in trait["generics"]["params"]), given, strict=False)
                )
            yield from self.calls(
                f"{callee}::{method['name']}", method["inner"]["function"], way | {"Self": owner}
            )

    def functions(self) -> Iterator[tuple[str, Iterator[str]]]:
        """The name and the calls of each function that another crate can reach, but derived ones."""
        for key, item in self.items.items():
            if "function" in item["inner"] and key in self.paths:
                yield self.paths[key], self.calls(self.paths[key], item["inner"]["function"], {})
            block = item["inner"].get("impl")
            if (
                not block
                or item["crate_id"]
                or block["blanket_impl"]
                or "automatically_derived" in item["attrs"]
            ):
                continue
            path = block["for"].get("resolved_path")
            trait_key = block["trait"] and block["trait"]["id"]
            is_private = [
                key in self.items and key not in self.paths
                for key in (path and path["id"], trait_key)
            ]
            if any(is_private):
                continue
            trait = self.items[trait_key]["inner"]["trait"] if trait_key in self.paths else None
            owner = (
                last_name(path)
                if path
                else "".join(re.findall(r"f32|f64|slice|borrowed", str(block["for"])))
            )
            owner += f" as {last_name(block['trait'])}" if block["trait"] else ""
            for method in (self.items[key] for key in (trait or block)["items"]):
                if "function" in method["inner"]:
                    yield f"{owner}::{method['name']}", self.method_calls(block, method, trait)


def use(call: str, output: Json) -> str:
    """Keeps a result, and runs the code that an iterator or a closure holds back."""
    ((kind, inner),) = (output or {"tuple": []}).items()
    if (
        kind == "resolved_path"
        and last_name(inner) in ("Option", "Result")
        and "impl_trait" in str(inner)
    ):
        return f"{call}.into_iter().for_each(|inner| {use('inner', arguments(inner)[0]['type'])})"
    if kind == "impl_trait":
        bound = trait_bounds(inner)[0]
        if "Iterator" in last_name(bound):
            return f"{call}.for_each(keep)"
        if last_name(bound).startswith("Fn"):
            return f"keep({call}({', '.join('any()' for _ in bound['args']['parenthesized']['inputs'])}))"
    return f"keep({call})"


def main(api_path: str, out_path: str, word: str = "") -> int:
    source, callers, missing = [], [], []
    functions = sorted(
        Api(json.loads(Path(api_path).read_text())).functions(), key=lambda entry: entry[0]
    )
    for name, calls in functions:
        if word not in name or any(exempt in name for exempt in EXEMPT):
            continue
        try:
            body = "".join(f"    if any() {{ {call}; }}\n" for call in calls)
        except (NoRule, KeyError) as reason:
            missing.append(f"  {name}: no rule for {reason}")
            continue
        callers.append(f"call_{len(callers)}_{re.sub(r'[^A-Za-z0-9]+', '_', name)}")
        source.append(f"#[inline(never)]\nfn {callers[-1]}<T: Real>() {{\n{body}}}\n")
    source.append(
        f"fn everything<T: Real>() {{\n{''.join(f'    {name}::<T>();{chr(10)}' for name in callers)}}}\n"
    )

    out, text = Path(out_path), "\n".join(source)
    if not out.exists() or out.read_text() != text:
        out.write_text(text)
    if missing:
        print(
            f"error: missing from the no-panic check; add rules to {__file__}:",
            *missing,
            sep="\n",
            file=sys.stderr,
        )
    print(f"public_functions={len(callers)}")
    return 1 if missing or not callers else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
