"""The constants of `auto`."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class AutoParams:
    """`python -m benchmarks.tuners` measures what a change to any of these is worth.

    A score is in standard deviations of all runs' scores.
    """

    fewest_runs: int = 20
    """Fewer teach a model nothing: neither a surface, nor disasters, nor a rule."""

    # The design.
    design_share: float = 0.2
    """Its share of the budget."""
    design_sizes: tuple[int, int] = (16, 120)
    """Its least and greatest size, unless that is more than a third of the budget."""
    few_changes: int = 12
    """With more parameters, half of the design changes only so many from the default."""

    # Batches.
    runs_for_one_more: int = 130
    """Each pick gets one run for every so many in the study, which keeps the model small."""
    largest_batch: tuple[int, int] = (128, 48)
    """The most picks, and the most runs that a long study gives each."""
    most_in_flight: float = 0.2
    """With a larger share of the budget in flight, runs would be chosen blindly."""

    # The pool of pairs.
    first_pairs: int = 4
    """Ranks need several runs on a pair, so few are used at first."""
    runs_a_pair: int = 25
    """The pool gains a pair for every so many runs, and faster later."""
    runs_a_seed: int = 6
    """In its place if instances are few and disasters strike, which lucky seeds could hide."""
    few_instances: int = 20
    """Instances are few below this number."""
    tempering: float = 0.6
    """A pair's share of the runs is this power of its stake. At 1, one giant would get them all."""
    least_weight: float = 0.1
    """Against a mean of 1. No pair is left out, since a configuration might fail only there."""
    time_powers: tuple[float, ...] = (0, 0.5, 1, 1.5, 2, 3)
    """Under a budget in seconds, shares are divided by one of these powers of the run times."""
    overhead: float = 0.1
    """Each run counts as longer by this share of the mean, since it takes time to model too."""
    effects: int = 4
    """The effects that runs must tell apart, for each parameter."""

    # Caps, as multiples of an instance's usual time.
    patience: float = 8
    """Nine in ten runs of a typical solver then finish."""
    impatience: float = 3
    """In its place for the design, and under a budget in seconds, where saved time buys runs."""
    largest_run: float = 0.01
    """A run's greatest share of a budget in seconds. The first gets 25 times as much."""
    cap_growth: float = 2
    """On an instance where no run has ended, the cap grows by this factor for each capped run."""

    # Scores.
    model_variance: float = 0.1
    """The variance of the model's own predictions, which is added to a run's noise."""
    largest_excess: float = 30
    """In units of the usual one. A larger would dominate the fit. A failure counts as this."""
    largest_score: float = 3
    """The same limit on the part of a score that comes from the cost."""
    sizes: tuple[float, float] = (3.0, -2.0)
    """The natural logarithms in one unit of an instance's size, and the smallest size."""

    # The model. A prior is log-normal, and is given as its median and log deviation.
    variances: tuple[tuple[float, float], ...] = (
        (0.7, 1.0),  # signal
        (0.3, 1.5),  # noise
        (0.01, 1.0),  # rough: what no smooth surface explains
        (0.25, 1.5),  # tilt: the share of the signal that changes with the instances' size
        (0.2, 1.0),  # own: the share that differs on each pair
    )
    """Their priors. A tiny median switches that term off."""
    length: float = 0.15
    """The median length scale, over the number of parameters to the power 0.7."""
    length_spread: float = 0.55
    """Its log deviation, over the log of that number. With more, a typical one matters less."""
    warp: float = 0.5
    """The log deviation of the prior of each range's warp, whose median is no warp."""
    most_held: int = 700
    """An exact Gaussian process takes cubic time. It is fitted to half as many configurations."""
    refit_growth: float = 1.3
    """It is fitted again when the runs have grown by this factor."""
    fit_steps: int = 20
    """The steps of each fit, which goes on from the last."""

    # Proposals.
    parents: int = 12
    """The candidates from which each generation is made."""
    mutants: int = 150
    """The size of a generation, and of the shortlist."""
    generations: int = 2
    """For a batch."""
    final_generations: int = 8
    """For a front's finalists and for rules, which no later batch can mend."""
    steps: tuple[float, float] = (0.02, 0.4)
    """The least and greatest step of a mutation, as shares of the range."""
    boldness: tuple[float, ...] = (1, 2, 0)
    """Parents are judged by their mean less each of these many standard deviations in turn."""
    lookahead: int = 12
    """A pick lowers the variance as if run so often, since one noisy run would hardly do so."""

    # Disasters.
    disaster: float = 5
    """The multiple of the usual excess from which a run is one. Ten would miss long tails."""
    essential_runs: int = 200
    """Only the budget beyond this much is spent on looking for them."""
    spare_share: float = 0.1
    """Its greatest share for each way of looking: the survey, the contrasts and uncapped runs."""
    contrasts: int = 8
    """The design's runs on an instance where the favourites all do badly."""
    uncapped_runs: int = 6
    """The capped runs that are made again in full, to learn whether caps hide timeouts."""
    guess_share: float = 0.5
    """While disasters are heavy, this share of a batch tests a guess at their cause."""
    heavy: float = 1.5
    """Disasters are heavy if they cost the favourites so many times their usual excess."""
    surprise: float = 1.5
    """From this multiple of the usual excess, a capped run is not merely a slow one."""
    neighbours: int = 31
    """The usual excess at a score is the median of so many runs near it."""
    fewest_disasters: int = 3
    """Fewer are not modelled."""
    alike: int = 5
    """The largest so many count alike, or one would be all the evidence. As many are favourites."""
    slopes: tuple[float, float] = (0.2, 2.5)
    """The least and greatest growth of the log excess over one unit of score."""
    causes: int = 4
    """The most factors in the regression."""
    cause_priors: tuple[float, float, float] = (0.15, 0.3, 0.1)
    """The chance that one is present, and that it then follows the score, or the blend of all."""
    evidence: float = 0.5
    """The share of the regression's draws that must blame the configuration."""
    sweeps: int = 24
    """Of its Gibbs sampler, for each batch. The first quarter are dropped."""

    # The answer.
    least_gain: float = 0.1
    """A new incumbent must be so far ahead in score, or noise would pass for a gain."""
    rivals: int = 1
    """The finalists besides the favourite, the centre and the default."""
    hopeless: float = 1.0
    """The default is no finalist if its score is so far behind, or thrice that amid disasters."""
    caution: tuple[float, float] = (1.0, 0.3)
    """In standard errors, the lead needed over the centre or earlier winner, and the default."""
    least_level: float = 0.005
    """The level at which a t-test overrules the model in a short final race."""
    enough_pairs: int = 200
    """A race of this length is decided by the objective alone. The pool grows to as many."""
    worthwhile: float = 0.001
    """A change stays if it brings this share of the gain, times the number of changes."""
    largest_loss: float = 0.05
    """Undoing changes may cost this share of the gain, with a standard error added."""
    runs_to_undo: float = 1.5
    """With fewer runs a parameter, the model credits gains to the wrong ones, so none is undone."""

    # Sources.
    trust: tuple[float, float] = (1.0, 0.7)
    """The prior mean and standard deviation of a single guide's weight."""
    least_trust: float = 0.3
    """If scores rise more slowly with its own, its points are no candidates, and not passed on."""
    runs_to_displace: int = 120
    """With half as many runs, twice the lead is needed over the earlier winner."""
    probes: int = 12
    """The most points of the design that come from sources. A bad source would waste more."""
    suspects: int = 4
    """So many of its most relevant parameters may each have changed alone, as by a bug fix."""
    doubt: float = 0.4
    """The prior standard deviation of the share of a suspect's effect that no longer holds."""
    source_sample: tuple[int, int] = (60, 20)
    """Of a large source, the model takes so many pairs, and so many runs of each configuration."""
    fading: float = 0.8
    """When a source is passed on, each of its runs is worth so many."""

    # Requirements and fronts.
    missed_score: float = 5
    """The score of a narrow miss of `require`."""
    margins: tuple[float, ...] = (0.3, 3.0)
    """Further finalists keep these multiples of the model's error from its limits."""
    beyond: float = 0.1
    """Beyond a measure's values so far, a unit of score is worth this share of their range."""
    front_race: int = 4
    """A front has at least so many finalists, and each gets about so many runs."""

    # Rules.
    groups: int = 4
    """A feature's instances are searched in so many groups."""
    cases: int = 33
    """The most that a rule along a feature has."""
    fewest_pairs: int = 8
    """A shorter race cannot displace an earlier rule."""
    rule_race_share: float = 0.2
    """The share of the phase for confirming what it found."""
    rule_evidence: float = 1.5
    """The standard errors that a change from the single winner must gain."""
    rule_gain: float = 0.03
    """The score that it must gain too."""
    rule_level: float = 0.15
    """The test phase judges a rule again, so the race rejects it only if it loses at this level."""


DEFAULTS = AutoParams()
