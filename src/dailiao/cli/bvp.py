"""`dailiao bvp`."""

from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option
from typer.core import TyperCommand

from dailiao._errors import InputError
from dailiao.cli.failures import FAILED, say
from dailiao.cli.figures import check_figure_name, encode_figure

if TYPE_CHECKING:
    from dailiao.bvp import Solution


class FormulaCommand(TyperCommand):
    """Lets a formula begin with a minus sign: -sinh(u) is not a row of one-letter options."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        def is_formula(before: str, word: str) -> bool:
            is_value = before == "-o" or (before.startswith("--") and "=" not in before)
            is_option = word == "-h" or word.startswith(("--", "-o"))
            return word.startswith("-") and not (is_value or is_option)

        pairs = zip(["", *args], args, strict=False)
        return super().parse_args(ctx, [" " * is_formula(*pair) + pair[1] for pair in pairs])


def _side(where: str) -> Any:
    return Option(metavar="CONDITION", help=f"The side of {where}.", rich_help_panel="Sides")


def bvp(
    source: Annotated[
        str, Argument(metavar="F", help="The source f, in x, y, z, u and the slopes ux, uy, uz.")
    ],
    domain: Annotated[str, Option(help="LO:HI for each axis, like 0:1,0:2*pi.")] = "0:1",
    output: Annotated[
        Path | None, Option("--output", "-o", help="Save the solution as .npz or .csv.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Save a picture of the solution.")] = None,
    boundary: Annotated[
        str,
        Option(
            metavar="CONDITION",
            help="All sides not named below: a formula for u, neumann:G for du/dn = G, "
            "robin:A,B,G for A*u + B*du/dn = G, or periodic. n points outwards.",
            rich_help_panel="Sides",
        ),
    ] = "0",
    left: Annotated[str | None, _side("least x")] = None,
    right: Annotated[str | None, _side("greatest x")] = None,
    bottom: Annotated[str | None, _side("least y")] = None,
    top: Annotated[str | None, _side("greatest y")] = None,
    front: Annotated[str | None, _side("least z")] = None,
    back: Annotated[str | None, _side("greatest z")] = None,
    diffusion: Annotated[str, Option(help="A formula for a.")] = "1",
    convection: Annotated[str | None, Option(help="Formulas for v, like -y,x.")] = None,
    lower: Annotated[str | None, Option(help="A formula that u stays above.")] = None,
    upper: Annotated[str | None, Option(help="A formula that u stays below.")] = None,
    radial: Annotated[
        int | None, Option(help="x, or r, is the radius in this many dimensions: 2 or 3.")
    ] = None,
    shape: Annotated[
        str | None, Option(help="Solve on this grid, like 129,65, and do not refine.")
    ] = None,
    tol: Annotated[float, Option(help="The error allowed, relative to the largest |u|.")] = 1e-6,
    guess: Annotated[
        str | None, Option(help="Start from a formula, or from a saved .npz solution.")
    ] = None,
    method: Annotated[str, Option(help="A name from 'dailiao methods'.")] = "auto",
    max_points: Annotated[
        int | None,
        Option(help="The limit on grid points: 5 million, or 100 million with --shape."),
    ] = None,
) -> None:
    """Solve the boundary value problem -div(a grad u) + v.grad u = f.

    Formulas have numbers, pi, e, + - * / ^ and the functions sin cos tan sinh cosh tanh asin acos
    atan asinh atan2 exp log log10 sqrt abs sign erf step min max.
    """
    from dailiao.bvp import load, solve
    from dailiao.cli.bvp_statement import Statement, read_shape
    from dailiao.io.atomic import check_outputs, write_files

    statement = Statement(domain, radial is not None)
    f, gradient = statement.source(source)
    sides = dict(left=left, right=right, bottom=bottom, top=top, front=front, back=back)  # noqa: C408
    if output is not None and output.suffix.lower() not in (".npz", ".csv"):
        raise InputError(f"Cannot write {output}: end its name with .npz or .csv.")
    if plot is not None:
        check_figure_name(plot)
    earlier = [Path(guess)] if guess is not None and guess.lower().endswith(".npz") else []
    if guess is not None and guess.lower().endswith((".csv", ".npy", ".mat", ".txt")):
        raise InputError(f"--guess takes a formula or a solution saved as .npz, not {guess}.")
    check_outputs(filter(None, (output, plot)), inputs=earlier)
    solution = solve(
        f,
        statement.domain,
        statement.boundary(boundary, sides),
        diffusion=statement.field("--diffusion", diffusion),
        convection=None if convection is None else statement.fields("--convection", convection),
        shape=read_shape(shape),
        tol=tol,
        guess=load(earlier[0]) if earlier else statement.field("--guess", guess),
        bounds=(statement.field("--lower", lower), statement.field("--upper", upper)),
        gradient=gradient,
        radial=radial,
        method=method,
        max_points=max_points,
    )
    low, high = solution.u.min(), solution.u.max()
    if low <= high:
        files = {} if output is None else {output: _encode(output, solution)}
        files |= {} if plot is None else {plot: _picture(plot, solution)}
        write_files(files)
        if solution.success:
            print(solution.message)
        saved = f" Saved {' and '.join(map(str, files))}." if files else ""
        print(f"u runs from {low:.9g} to {high:.9g}.{saved}")
    if not solution.success:
        say(f"error: {solution.message.replace('max_points', '--max-points')}")
        raise Exit(FAILED)


def _encode(path: Path, solution: "Solution") -> bytes:
    import numpy as np

    from dailiao.io.arrays.write import encode_table

    if path.suffix.lower() == ".npz":
        content = BytesIO()
        solution.save(content)
        return content.getvalue()
    x = solution.x if isinstance(solution.x, tuple) else (solution.x,)
    columns = [map(float, column.flat) for column in np.broadcast_arrays(*x, solution.u)]
    return encode_table([*"xyz"[: len(x)], "u"], zip(*columns, strict=True))


def _picture(path: Path, solution: "Solution") -> bytes:
    from matplotlib.figure import Figure

    from dailiao.bvp.plotting import draw

    return encode_figure(path, draw(solution, Figure))
