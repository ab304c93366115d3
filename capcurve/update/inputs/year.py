"""All that an annual update reads: its own window, and the earlier one that anchors it on a posting."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from capcurve.errors import InputError
from capcurve.store.reader import Store
from capcurve.update.anchor import Anchor, in_its_window, load_anchor, posted_net_eas, ruled_out
from capcurve.update.inputs.gather import Inputs, gather
from capcurve.update.inputs.last_year import posting_origin
from capcurve.update.inputs.provenance import Provenance, accepting, warned
from capcurve.update.inputs.typed import typed_figures
from capcurve.update.plan import AnchorPlan, LocalityPlan
from capcurve.update.request import Request

_NONE_POSTED = "No net EAS is held that NYISO posted for an earlier year of this reset. Run `capcurve import postings`."


@dataclass(frozen=True, eq=False)
class YearInputs(Inputs):
    anchors: Mapping[str, Anchor]


def gather_year(store: Store, request: Request) -> YearInputs:
    inputs = gather(store, request.year, request.plans, request.scenario.gaps)
    anchors, provenance = dict[str, Anchor](), inputs.provenance
    for plan in request.plans:
        if isinstance(plan.anchor, AnchorPlan):
            anchor, origin = _anchor(store, request, plan, plan.anchor.publish, inputs)
            anchors |= {plan.locality: anchor.without_rows()} if anchor else {}
            provenance += origin
    provenance += typed_figures(store, request, provenance)
    provenance += accepting(provenance, request.scenario.accepts)
    return YearInputs(inputs.localities, provenance.compacted(), anchors)


def _anchor(
    store: Store, request: Request, plan: LocalityPlan, publish: bool, inputs: Inputs
) -> tuple[Anchor | None, Provenance]:
    why = ruled_out(request, plan)
    postings = {} if why else posted_net_eas(store, request, plan)
    if not postings and publish:
        raise InputError(f'{plan.locality} cannot be published with net_eas_method = "anchored". {why or _NONE_POSTED}')
    if not postings:
        return None, Provenance() if why else posting_origin(store, request.year.shifted(-1), plan.locality)
    anchor = load_anchor(store, request, plan, max(postings), postings[max(postings)])
    unlike = "" if anchor.lack else anchor.unlike(request.window, inputs.localities[plan.locality].prices)
    if publish and unlike:
        raise InputError(f'{plan.locality} cannot be published with net_eas_method = "anchored". {unlike}')
    if publish:
        # Its gaps are then the set's own: a pull asks for them, and the gate refuses them.
        return anchor, in_its_window(anchor, inputs.provenance)
    if why := anchor.lack or unlike:
        return None, warned("no_anchor", plan.locality, f"No anchored estimate for {plan.locality}. {why}")
    # The curves do not rest on it, so its substitutions stay with it.
    return anchor, replace(anchor.provenance, substitutions=(), hours_without_intervals=())
