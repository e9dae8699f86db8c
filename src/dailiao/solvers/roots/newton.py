import math
import numpy as np
from dailiao.solvers.roots.multisecant import Pairs
P = dict(m=5, stag=0.1, check=0.3, agree=0.5, h=0.45, every=25, bt=3, up=1.0, keep=0)

def newton_steps(search, point, memory):
    vectors = search.vectors
    root = None if search.diagonal is None else np.sqrt(search.diagonal)
    def weigh(g, movable):
        if movable is not None: g = g * movable
        g = search.precondition(g) if root is None else g * root
        return g if movable is None else g * movable
    pairs = Pairs(search, P["m"])
    while True:
        base = point
        left = weigh(base.gradient, base.movable).copy()
        size = checked = vectors.norm(left)
        step = np.zeros_like(left)
        pairs.added = 0
        along = left
        h = search.epsilon ** P["h"] * max(vectors.max_abs(base.x), 1e-3 * search.reach)
        point_size = size
        since = 0
        while True:
            v = along if root is None else along * root
            z = vectors.moved(base.x, -h / vectors.max_abs(v), v)
            probe = search.visit(z) if search.problem.bounds is not None else search.run.evaluate(z)
            ok = math.isfinite(search.run.error(probe)) and pairs.add(probe.x - base.x, weigh(probe.gradient - base.gradient, base.movable))
            if ok:
                slot = (pairs.added - 1) % len(pairs._steps)
                q, u = pairs._changes[slot], pairs._steps[slot]
                theta = vectors.dot(q, left)
                left = left - theta * q; step -= theta * u
                predicted = vectors.norm(left)
                along = left if abs(theta) > P["stag"] * predicted or (P["keep"] and along is not left and since % 2) else q
            elif not pairs.added:
                return
            since += 1
            if ok and predicted > P["check"] * checked and since < P["every"]:
                continue
            since, checked = 0, predicted
            new = search.visit(base.x + step)
            r = weigh(new.gradient, new.movable) if math.isfinite(search.run.error(new)) else new.gradient
            new_size = vectors.norm(r)
            if ok and vectors.norm(r - left) <= P["agree"] * predicted:
                point, point_size = new, new_size
                yield new
                continue
            if new_size < P["up"] * point_size:
                point = new
            elif point is base:
                cut = 1.0
                for k in range(30):
                    cut *= 0.4 if new_size < 100 * size else 0.1
                    new = search.visit(vectors.moved(base.x, cut, step))
                    new_size = vectors.norm(weigh(new.gradient, new.movable)) if math.isfinite(search.run.error(new)) else math.inf
                    if new_size < size or k >= P["bt"] and new_size < 2 * size: break
                else: return
                point = new
            yield point
            break
