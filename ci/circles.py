#!/usr/bin/env python3
"""Fails if modules of a crate import each other, directly or through others.

    ci/circles.py [FOLDER...]   the crates under these folders; all by default

Every path in the code counts as an import of the module that defines the item, however
many re-exports lie between. Modules are compared with their siblings, each together
with its submodules. So a submodule may use the module that holds it, and the reverse.
"""

import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

Name = tuple[str, ...]

TOKEN = re.compile(
    r"""  //[^\n]* | /\*.*?\*/                          # comments
        | [bc]?r(?P<hashes>\#*)".*?"(?P=hashes)         # raw strings
        | '(?:\\.[^']*|[^'\\])'                         # characters
        | (?P<code> "(?:\\.|[^"\\])*" | \w+ | :: | \S )""",
    re.VERBOSE | re.DOTALL,
)
ITEMS = {"const", "enum", "fn", "static", "struct", "trait", "type", "union"}


@dataclass
class Module:
    """The names that a module has, and the paths that its code mentions."""

    file: Path
    defined: set[str] = field(default_factory=set)
    imported: dict[str, Name] = field(default_factory=dict)
    globs: list[Name] = field(default_factory=list)
    mentioned: list[Name] = field(default_factory=list)


def tokens_of(file: Path) -> list[str]:
    """The code of a file, last token first."""
    matches = TOKEN.finditer(file.read_text(encoding="utf-8"))
    return [match["code"] for match in matches if match["code"]][::-1]


def use_tree(tokens: list[str], path: Name) -> Iterator[tuple[str, Name]]:
    """Takes what follows `use`, and gives each name that it binds with its path."""
    while (token := tokens.pop()) != "{":
        if token not in ("::", "*") and not (token == "self" and path):
            path += (token,)
        if token == "*":
            yield token, path
            return
        if tokens[-1] == "as":
            tokens.pop()
            yield tokens.pop(), path
            return
        if tokens[-1] in (",", "}", ";"):
            yield path[-1], path
            return
    while tokens[-1] != "}":
        yield from use_tree(tokens, path)
        if tokens[-1] == ",":
            tokens.pop()
    tokens.pop()


class Crate:
    """The modules of a library or program."""

    def __init__(self, root: Path) -> None:
        self.modules: dict[Name, Module] = {}
        self.read((), root, root.parent, tokens_of(root))

    def read(self, name: Name, file: Path, folder: Path, tokens: list[str]) -> None:
        """Takes the tokens of one module, whose submodules' files are in `folder`."""
        module = self.modules.setdefault(name, Module(file))
        depth, elsewhere = 0, None
        while tokens and depth >= 0:
            token = tokens.pop()
            depth += (token == "{") - (token == "}")
            if token == "path" and tokens[-1] == "=" and tokens[-3] == "]":
                elsewhere = file.parent / tokens[-2].strip('"')
            elif token == "mod":
                child = tokens.pop()
                inner = folder / child
                if tokens.pop() == "{":
                    self.read((*name, child), file, inner, tokens)
                else:
                    flat = inner.with_suffix(".rs")
                    own = elsewhere or (flat if flat.exists() else inner / "mod.rs")
                    elsewhere = None
                    self.read((*name, child), own, inner, tokens_of(own))
            elif token == "use" and tokens[-1] != "<":
                for bound, path in use_tree(tokens, ()):
                    module.mentioned.append(path)
                    if bound == "*":
                        module.globs.append(path)
                    else:
                        module.imported[bound] = path
            elif token in ITEMS and depth == 0:
                module.defined.add(tokens[-1])
            elif token.isidentifier():
                path = (token,)
                while tokens[-1:] == ["::"] and tokens[-2].isidentifier():
                    tokens.pop()
                    path += (tokens.pop(),)
                # A single name may have come through a glob.
                if len(path) > 1 or token[0].isupper() or tokens[-1:] == ["("]:
                    module.mentioned.append(path)

    def home(self, at: Name, path: Name, seen: frozenset[object]) -> Name | None:
        """The module that defines `path` as written in `at`; None if it is foreign."""
        if not path:
            return at
        if (at, path[0]) in seen:
            return None
        first, rest, module = path[0], path[1:], self.modules[at]
        known = {"crate": (), "super": at[:-1], "self": at}
        if first in known:
            return self.home(known[first], rest, seen)
        seen |= {(at, first)}
        if (*at, first) in self.modules:
            return self.home((*at, first), rest, seen - {(at, first)})
        if first in module.defined:
            return at
        if first in module.imported:
            return self.home(at, module.imported[first] + rest, seen)
        for glob in module.globs:
            source = self.home(at, glob, seen)
            if source is not None:
                found = self.home(source, path, seen)
                if found is not None:
                    return found
        return None

    def imports(self) -> dict[Name, dict[Name, str]]:
        """For each module, the siblings that it imports, each with an example."""
        graph: dict[Name, dict[Name, str]] = {name: {} for name in self.modules}
        for name, module in self.modules.items():
            for path in module.mentioned:
                home = self.home(name, path, frozenset()) or ()
                for level, (ours, theirs) in enumerate(zip(name, home, strict=False)):
                    if ours != theirs:
                        example = f"{module.file} uses {'::'.join(path)}"
                        graph[name[: level + 1]].setdefault(home[: level + 1], example)
                        break
        return graph


def circles(graph: dict[Name, dict[Name, str]]) -> set[tuple[Name, ...]]:
    """The shortest circle through each module that is on one."""
    found = set()
    for start in graph:
        routes: list[tuple[Name, ...]] = [(start,)]
        reached = {start}
        for route in routes:
            if start in graph[route[-1]]:
                first = route.index(min(route))
                found.add(route[first:] + route[:first])
                break
            onward = sorted(graph[route[-1]].keys() - reached)
            reached.update(onward)
            routes.extend((*route, name) for name in onward)
    return found


def roots(folders: list[Path]) -> Iterator[Path]:
    """The first file of each library and program."""
    for folder in folders:
        for pattern in ("src/lib.rs", "src/main.rs", "src/bin/*/main.rs"):
            yield from sorted(folder.glob(f"**/{pattern}"))


def main() -> int:
    """Prints the circles, and gives the exit code."""
    top = Path(os.path.relpath(Path(__file__).parent.parent))
    folders = [Path(argument) for argument in sys.argv[1:]]
    folders = folders or [top / name for name in ("apps", "crates", "plugins", "tests")]
    crates = list(roots(folders))
    if not crates:
        print("ci/circles.py: there is no crate in these folders", file=sys.stderr)
        return 2
    status = 0
    for root in crates:
        graph = Crate(root).imports()
        for circle in sorted(circles(graph)):
            status = 1
            names = ", ".join("::".join(name) for name in circle)
            print(f"{root.parent}: these modules import each other: {names}")
            for name, following in zip(circle, circle[1:] + circle[:1], strict=True):
                print(f"    {graph[name][following]}")
    return status


if __name__ == "__main__":
    sys.exit(main())
