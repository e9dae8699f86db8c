"""Follows both branches of Bratu's problem, −u″ = λeᵘ, to the fold where they meet."""

import matplotlib.pyplot as plt
import numpy as np

from dailiao import bvp


def solve(strength, guess):
    return bvp.solve(lambda x, u: strength * np.exp(u), (0, 1), guess=guess)


figure, (diagram, profiles) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, solution in {"stable": None, "unstable": lambda x: 4 * np.sin(np.pi * x)}.items():
    branch, strength, step = [], 1.0, 0.25
    # Each solution is the guess for the next. Past the fold there is none, and the step shrinks.
    while step > 1e-4:
        attempt = solve(strength, solution)
        if attempt.success:
            solution = attempt
            branch.append((strength, solution(0.5)))
        else:
            step /= 4
        strength = branch[-1][0] + step
    print(f"The {name} branch ends at λ = {branch[-1][0]:.4f}.")
    diagram.plot(*np.transpose(branch), ".-", label=name)

print("At λ = 3.6:", solve(3.6, None).message)
diagram.set(xlabel="λ", ylabel="u(½)")
diagram.legend()
for guess in (None, lambda x: 3 * np.sin(np.pi * x)):
    solve(2.0, guess).plot(profiles)
profiles.set_title("The two solutions at λ = 2")
figure.savefig("bratu_fold.png")
