"""Putting a Fit together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from basad_cli import __version__
from basad_cli.analysis import Analysis
from basad_cli.model.rules import ranked
from basad_cli.outcome import messages, predictors
from basad_cli.outcome.tables import make_tables
from basad_cli.prepare.genes import Status
from basad_cli.results.fit import Fit
from basad_cli.results.folder import SCHEMA_VERSION
from basad_cli.results.model import Evidence, Model

TRACE_POINTS = 500
EVIDENCE_LEADERS = 30
EVIDENCE_GENES = 200


def assemble(analysis: Analysis, origin: Mapping[str, Any]) -> Fit:
    design, dataset = analysis.design, analysis.screened.genes.dataset
    model = Model(
        genes=dataset.variables,
        means=analysis.screened.survey.mean,
        library=design.library,
        transform=design.expression.transform,
        covariates=design.covariates.codings,
        averaged=predictors.averaged(analysis),
        selected=predictors.selected(analysis),
        evidence=_evidence(analysis),
    )
    return Fit(_summary(analysis, origin), make_tables(analysis), model)


def _summary(analysis: Analysis, origin: Mapping[str, Any]) -> dict[str, Any]:
    design, genes, survey = analysis.design, analysis.screened.genes, analysis.screened.survey
    options, inference, checks = genes.options, analysis.inference, analysis.diagnostics
    prior, gaps = inference.prior, survey.gaps[survey.candidates]
    settings = {field.name: getattr(options, field.name) for field in fields(options)} | {
        "covariates": [trait.name for trait in design.traits[1:]],
        "exclude": list(options.exclude),
        "size_bound": list(options.size_bound),
        "prior_weights": None if options.prior_weights is None else "given in Python",
    }
    classes = design.response.classes
    return {
        "schema_version": SCHEMA_VERSION,
        "version": __version__,
        "response": design.response.name,
        "family": "gaussian" if classes is None else "binary",
        "classes": None if classes is None else {"negative": classes[0], "positive": classes[1]},
        "options": {**settings, **origin},
        "n_samples": len(design.samples),
        "n_candidates": len(analysis.screened.order),
        "n_kept": len(analysis.kept.rows),
        "conditional_on_screening": len(analysis.kept.rows) < len(analysis.screened.order),
        "selected": [analysis.names[gene] for gene in inference.selected],
        "warnings": messages.warnings(analysis),
        "notes": messages.notes(analysis),
        "left_out": {
            "samples": len(genes.dataset.samples) - len(design.samples),
            **{
                status.name.lower(): int(np.count_nonzero(survey.status == status))
                for status in (Status.EXCLUDED, Status.MISSING, Status.CONSTANT)
            },
        },
        "imputed": {"values": int(gaps.sum()), "genes": int(np.count_nonzero(gaps))},
        "prior": {
            "spike_variance": prior.spike_variance,
            "slab_variance": prior.slab_variance,
            "inclusion": prior.inclusion,
            "size_bound": prior.size_bound,
            "max_size": prior.max_size,
        },
        "sampler": {
            "name": options.sampler,
            "chains": options.chains,
            "burn_in": options.burn_in,
            "iterations": options.iterations,
            "seed": options.seed,
            "seconds": round(inference.seconds, 6),
        },
        "diagnostics": {
            "converged": checks.converged,
            "max_mcse": float(checks.mcse.max()),
            "max_chain_gap": float(checks.chain_gap.max()),
            "rhat": checks.rhat,
        },
        "audit": [
            {"chance": find.chance, "variables": [genes.dataset.variables[row] for row in find.rows]}
            for find in analysis.second_look.likely
        ],
    }


def _evidence(analysis: Analysis) -> Evidence:
    design, inference, draws = analysis.design, analysis.inference, analysis.inference.draws
    members = [signal.genes for signal in analysis.signals]
    wanted = np.concatenate([inference.selected, ranked(analysis.pip)[:EVIDENCE_LEADERS], *members])
    genes = np.sort(list(dict.fromkeys(wanted.tolist()))[:EVIDENCE_GENES])
    chains, iterations = draws.log_posterior.shape
    shown = np.linspace(0, iterations - 1, min(iterations, TRACE_POINTS)).astype(np.int64)
    mean_weight = float(np.exp(inference.regression.log_weights).mean())
    prior = inference.prior.size_distribution(len(analysis.pip), mean_weight)
    return Evidence(
        response=design.response.values,
        genes=analysis.kept.rows[genes],
        values=design.expression.values(analysis.kept.rows[genes]),
        correlations=analysis.kept.values[genes] @ analysis.kept.values[genes].T / design.covariates.degrees,
        chain_pips=draws.chain_inclusion[:, genes],
        trace_iterations=shown + 1,
        trace_log_posterior=draws.log_posterior[:, shown],
        trace_size=draws.every.sizes.reshape(chains, iterations)[:, shown],
        size_prior=prior,
        size_posterior=np.bincount(draws.every.sizes, minlength=len(prior)) / len(draws.every),
    )
