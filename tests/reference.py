"""Slow, literal decoders in the log domain, for the kernels to be held against.

A graph is a list with, for each node, its (check, mask) edges. Priors have a row of four for each node.
"""

import copy
import math
from dataclasses import dataclass

import numpy as np


def anticommutes(symbol, mask):
    return (symbol & mask).bit_count() % 2


def edge_lists(graph):
    edges = graph.edges
    spans = [slice(*edges.indptr[node : node + 2]) for node in range(edges.shape[0])]
    return [list(zip(edges.indices[span].tolist(), edges.data[span].tolist(), strict=True)) for span in spans]


def log(priors):
    with np.errstate(divide="ignore"):
        return np.log(priors)


def llr(scores, mask):
    """Of commuting with a check against anticommuting."""
    commuting, other = ([scores[q] for q in range(4) if anticommutes(q, mask) == side] for side in (0, 1))
    return np.logaddexp(*commuting) - np.logaddexp(*other)


def evidence(message, mask):
    return np.array([(0.5 - anticommutes(q, mask)) * message for q in range(4)])


@dataclass
class Path:
    messages: dict  # check -> node -> LLR
    symbols: list
    residual: list
    remaining: set
    metric: float = 0.0

    @classmethod
    def root(cls, nodes, priors, syndrome):
        messages = {}
        for node, edges in enumerate(nodes):
            for check, mask in edges:
                messages.setdefault(check, {})[node] = llr(log(priors[node]), mask)
        return cls(messages, [0] * len(nodes), [int(bit) for bit in syndrome], set())

    def clone(self):
        messages = {check: dict(row) for check, row in self.messages.items()}
        return Path(messages, *map(copy.copy, (self.symbols, self.residual, self.remaining)), self.metric)

    @property
    def w(self):
        return sum(self.residual)

    def sigma(self, edges):
        return sum(self.residual[check] << position for position, (check, _) in enumerate(edges))

    def receive(self, node, edges, prior, syndrome):
        incoming = []
        for check, _ in edges:
            product = math.prod(math.tanh(m / 2) for other, m in self.messages[check].items() if other != node)
            incoming.append((-1) ** int(syndrome[check]) * 2 * math.atanh(max(-1 + 2**-53, min(1 - 2**-53, product))))
        return incoming, log(prior) + sum(evidence(m, mask) for m, (_, mask) in zip(incoming, edges, strict=True))

    def send(self, node, edges, incoming, scores, symbol):
        for message, (check, mask) in zip(incoming, edges, strict=True):
            self.messages[check][node] = llr(scores - evidence(message, mask), mask)
            self.residual[check] ^= anticommutes(self.symbols[node] ^ symbol, mask)
        self.symbols[node] = symbol

    def alternative(self, node, edges, incoming, scores, second, delta, tau):
        """A list of the second child, if there is one. Each component's LLR moves by alpha towards its symbol."""
        if delta == math.inf:
            return []
        shifts = [evidence((delta + tau) * (1 - 2 * anticommutes(second, bit)), bit) for bit in (1, 2)]
        other = self.clone()
        other.send(node, edges, incoming, scores + sum(shifts), second)
        other.metric += delta
        return [other]


def rlls(nodes, priors, syndrome, q, list_size, max_iter, tau):
    """Algorithm 1. `q[node][sigma]` is the table. Returns the symbols, the convergence flag and the sweeps begun."""
    paths = [Path.root(nodes, priors, syndrome)]
    if paths[0].w == 0:
        return paths[0].symbols, True, 0
    for sweep in range(1, max_iter + 1):
        for path in paths:
            path.remaining = set(range(len(nodes)))
        while paths[0].remaining:
            children = []
            for path in paths:
                _, _, node = min((-q[u][path.sigma(nodes[u])], priors[u][0], u) for u in path.remaining)
                path.remaining.remove(node)
                incoming, scores = path.receive(node, nodes[node], priors[node], syndrome)
                best, second = np.argsort(-scores, kind="stable")[:2].tolist()
                path.send(node, nodes[node], incoming, scores, best)
                delta = scores[best] - scores[second]
                children += [path, *path.alternative(node, nodes[node], incoming, scores, second, delta, tau)]
            paths = sorted(children, key=lambda child: (child.metric, child.w))[:list_size]
            for path in paths:
                if path.w == 0:
                    return path.symbols, True, sweep
    return paths[0].symbols, False, max_iter


def clustered(nodes, priors, syndrome, q, list_size, cluster_size, max_iter, tau):
    """Like `rlls`, but at each step all paths visit one cluster, and each branches at its least sure node."""
    paths = [Path.root(nodes, priors, syndrome)]
    if paths[0].w == 0:
        return paths[0].symbols, True, 0
    for sweep in range(1, max_iter + 1):
        remaining = set(range(len(nodes)))
        while remaining:
            cluster, taken = [], set()
            ranked = sorted((min(-q[u][path.sigma(nodes[u])] for path in paths), priors[u][0], u) for u in remaining)
            for _, _, node in ranked:
                checks = {check for check, _ in nodes[node]}
                if len(cluster) < cluster_size and not checks & taken:
                    cluster.append(node)
                    taken |= checks
            remaining -= set(cluster)
            children = []
            for path in paths:
                branches = []
                for node in cluster:
                    incoming, scores = path.receive(node, nodes[node], priors[node], syndrome)
                    best, second = np.argsort(-scores, kind="stable")[:2].tolist()
                    path.send(node, nodes[node], incoming, scores, best)
                    branches.append((scores[best] - scores[second], node, incoming, scores, second))
                delta, node, incoming, scores, second = min(branches, key=lambda branch: branch[0])
                children += [path, *path.alternative(node, nodes[node], incoming, scores, second, delta, tau)]
            paths = sorted(children, key=lambda child: (child.metric, child.w))[:list_size]
            for path in paths:
                if path.w == 0:
                    return path.symbols, True, sweep
    return paths[0].symbols, False, max_iter


def flooding(nodes, priors, syndrome, rounds, max_iter):
    """QBP, and with several rounds QBPGD."""
    priors, free = np.array(priors), set(range(len(nodes)))
    path, iterations = Path.root(nodes, priors, syndrome), 0
    for _ in range(rounds):
        for _ in range(max_iter):
            if path.w == 0:
                return path.symbols, True, iterations
            iterations += 1
            received = [path.receive(node, edges, priors[node], syndrome) for node, edges in enumerate(nodes)]
            for node, (incoming, scores) in enumerate(received):
                path.send(node, nodes[node], incoming, scores, int(scores.argmax()))
        surest = max(
            sorted(free), key=lambda u: received[u][1].max() - np.logaddexp.reduce(np.sort(received[u][1])[:3])
        )
        free.remove(surest)
        priors[surest] = np.where(np.arange(4) == path.symbols[surest], 1, 1e-10 * (priors[surest] > 0))
    return path.symbols, path.w == 0, iterations


def min_sum(checks, pairs, weights, syndrome, scale, sweeps, schedule):
    """Layered min-sum on tied parts, in integers. Returns the parts' hard decisions after each sweep.

    `checks` lists each check's parts, `pairs` has rows (part, part, weight), and `schedule` has the parts and then
    the checks of each family.
    """

    def parity_rule(values):
        return math.prod(-1 if value < 0 else 1 for value in values) * min([4000, *map(abs, values)])

    from_check = {(check, part): 0 for check, parts in enumerate(checks) for part in parts}
    from_tie = list(weights)
    to_pair = {(k, end): 0 for k, pair in enumerate(pairs) for end in pair[:2]}
    checks_of = [[check for check, parts in enumerate(checks) if part in parts] for part in range(len(weights))]

    def heard(part, but=None):
        return sum(from_check[check, part] for check in checks_of[part] if check != but)

    decisions = []
    for _ in range(sweeps):
        for family_parts, family_checks in schedule:
            for part in family_parts:
                inputs = {k: w + to_pair[k, a + b - part] for k, (a, b, w) in enumerate(pairs) if part in (a, b)}
                from_tie[part] = parity_rule([weights[part], *inputs.values()])
                for k in inputs:
                    others = [value for other, value in inputs.items() if other != k]
                    to_pair[k, part] = parity_rule([weights[part], heard(part), *others])
            for check in family_checks:
                inputs = {part: from_tie[part] + heard(part, but=check) for part in checks[check]}
                for part in inputs:
                    message = parity_rule([value for other, value in inputs.items() if other != part])
                    size = abs(message) * int(scale * 65536) >> 16
                    from_check[check, part] = -size if (message < 0) != bool(syndrome[check]) else size
        decisions.append([from_tie[part] + heard(part) < 0 for part in range(len(weights))])
    return decisions
