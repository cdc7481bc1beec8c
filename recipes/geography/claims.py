"""What the three papers claim, and the rows that decide each claim. A function takes one track's rows."""

from collections.abc import Iterator

from recipes.tables import Row, distinct, one, where
from recipes.verdicts import HELD, Verdict, fact, fewer_errors, less_time

Claims = Iterator[tuple[str, Verdict]]


def memory(rows: list[Row]) -> Claims:
    shares = [row["array_bytes"] / row["full_table_bytes"] for row in rows]
    verdict = fact(max(shares) < 0.1, f"{min(shares):.1%} to {max(shares):.1%} of it")
    yield "Varona: the array is far smaller than the full table (under a tenth, at every K)", verdict


def ktss(rows: list[Row]) -> Claims:
    narrow, wide = sorted(distinct(rows, "beam_scale"))
    k = {order: one(rows, lm=f"ktss-{order}", beam_scale=wide) for order in (2, 3, 4, 6)}
    yield "Varona: K = 3 has fewer errors than K = 2", fewer_errors(k[3], k[2])
    yield "Varona: K = 4 has fewer errors than K = 3", fewer_errors(k[4], k[3])
    yield "Varona: K = 4 has fewer errors than K = 6", fewer_errors(k[4], k[6])
    beams = k[4], one(rows, lm="ktss-4", beam_scale=narrow)
    yield "Varona: the wide beam has fewer errors than the narrow (K = 4)", fewer_errors(*beams)
    large, small = k[6]["mean_active_states"], k[2]["mean_active_states"]
    nodes = fact(large <= small, f"{large:,.0f} against {small:,.0f}")
    yield "Varona: K = 6 has no more active nodes than K = 2", nodes
    yield "Varona: K = 6 takes less time than K = 2", _faster(k[6], k[2])


def perplexity(rows: list[Row]) -> Claims:
    values = [one(rows, lm=lm)["perplexity"] for lm in ("trigram", "mggi", "bigram")]
    ranked = fact(values == sorted(values), ", ".join(f"{value:.1f}" for value in values))
    yield "ATROS: perplexity rises from the trigram to MGGI to the bigram", ranked


def acoustic_models(rows: list[Row]) -> Claims:
    def row(model: str, lm: str = "trigram") -> Row:
        return one(rows, model=model, lm=lm)

    for claim, better, worse in [
        ("64 Gaussians beat 32", "phones-64", "phones-32"),
        ("triphones with 8 Gaussians beat phones with 32", "triphones-8", "phones-32"),
        ("phones with 64 Gaussians beat triphones with 16", "phones-64", "triphones-16"),
        ("the committee beats phones with 64 Gaussians", "committee", "phones-64"),
        ("the committee beats a single MLP of its members' shape", "committee", "mlp-2x100"),
        ("three-state chains beat durational ones", "committee", "durational"),
    ]:
        yield f"ATROS: {claim}", fewer_errors(row(better), row(worse))
    lms = row("phones-32"), row("phones-32", "mggi")
    yield "ATROS: the trigram beats MGGI (phones-32)", fewer_errors(*lms)
    yield "ATROS: the trigram takes less time than MGGI (phones-32)", _faster(*lms)


def emission(rows: list[Row]) -> Claims:
    total, largest = (one(rows, emission=kind) for kind in ("sum", "max"))
    yield "ATROS: `max` is scored in less time than `sum`", _faster(largest, total, "scoring_seconds")


def lookahead(rows: list[Row]) -> Claims:
    rows = where(rows, beam_scale=max(distinct(rows, "beam_scale")))
    neither, lm, both = (
        one(rows, lm_lookahead=by_lm, phone_lookahead=by_phone)
        for by_lm, by_phone in [(False, False), (True, False), (True, True)]
    )
    yield "ATROS: the LM look-ahead saves time (widest beam)", _faster(lm, neither)
    yield "ATROS: the phoneme look-ahead saves time on top of that", _faster(both, lm)
    yield "ATROS: the phoneme look-ahead adds errors", fewer_errors(lm, both)


def placement_by_phone(rows: list[Row]) -> Claims:
    first, last = (one(rows, placement_phone=i, tuned="lm_weight") for i in (1, 8))
    yield "Rubio: paying at phone 8 beats paying at phone 1", fewer_errors(last, first)


def placement_by_beam(rows: list[Row]) -> Claims:
    beams = sorted(distinct(where(rows, placement="beginning"), "beam_scale"))
    usual = where(rows, beam_scale=beams[len(beams) // 2])
    tuned = {row["placement"]: row for row in where(usual, tuned="lm_weight")}
    weighted = tuned["beginning"], one(usual, placement="beginning", tuned=None)
    yield "Rubio: a weight above 1 beats weight 1 (beginning)", fewer_errors(*weighted)
    for better, worse in [("beginning", "end"), ("beginning", "split"), ("split", "end")]:
        yield f"Rubio: {better} beats {worse}", fewer_errors(tuned[better], tuned[worse])
    widest = where(rows, placement="lookahead")
    verdict = _needs_no_weight(one(widest, tuned="lm_weight"), one(widest, tuned=None))
    yield "Rubio's hypothesis: with little pruning, weight 1 is the best (look-ahead, widest beam)", verdict


def _needs_no_weight(tuned: Row, plain: Row) -> Verdict:
    if tuned["lm_weight"] == 1:
        return Verdict(HELD, "development data chose weight 1")
    outcome, evidence = fewer_errors(plain, tuned)
    weights = f"weight 1 against {tuned['lm_weight']:g}"
    return Verdict(outcome, f"{weights}, {evidence}")


def _faster(first: Row, second: Row, key: str = "cpu_seconds") -> Verdict:
    return less_time(first[key], second[key])


# Each function, by the key of the table that it needs.
CLAIMS = {
    "ktss_memory": memory,
    "ktss_decoding": ktss,
    "perplexity": perplexity,
    "acoustic_models": acoustic_models,
    "emission": emission,
    "lookahead": lookahead,
    "placement_by_phone": placement_by_phone,
    "placement_by_beam": placement_by_beam,
}
