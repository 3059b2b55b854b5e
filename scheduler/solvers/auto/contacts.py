"""The moves on whole contacts, for receivers that cap or charge for them."""

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.solvers.auto.delivery import resend_candidates
from scheduler.solvers.auto.workspace import (
    Workspace,
    add_candidate,
    draw_below,
    draw_image,
    draw_opportunity,
    insert_candidates,
    offer_image,
    order_by_density,
)
from scheduler.timelines.bills import is_in_use, shares_contact
from scheduler.timelines.chains import drop_image
from scheduler.timelines.closing import find_contact_start, hold_back
from scheduler.timelines.nodes import (
    Timelines,
    draw_uniform,
    locate,
    observation_head,
    transmission_head,
)
from scheduler.timelines.room import first_reaching
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import LinkRow, Tables

MOST_DRAWS = 21  # of an image, in search of one that is sent to a capped receiver
OFFERED_IMAGES = 48
ORDER_NOISE = 0.3
# Where contacts have prices, the chances that a move only opens, shifts or closes one. The others
# close one and open another, which is FAR off, on any satellite, by that chance.
OPEN, SHIFT, CLOSE, FAR = 0.25, 0.1, 0.1, 0.2
NEAR_LINKS = 6  # on either side of a contact, among which another is opened in its place
OFFERED_OPPORTUNITIES = 48  # around a new contact
MOST_RESENT = 64  # of the images on board when a new contact opens


@inner
def rework_contacts(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Change a plan's contacts, and plan the images that this concerns again."""
    totals, piece = lines.totals[0], _draw_transmission(tables, lines, space)
    if tables.scalars[0].has_prices:
        _change_priced_contacts(tables, lines, space, piece)
    elif piece != NONE:
        totals.reserved = _swap_capped_window(tables, lines, space, piece)
    insert_candidates(tables, lines, space)
    totals.reserved, totals.epoch = NONE, totals.epoch + 1


@inline
def _change_priced_contacts(tables: Tables, lines: Timelines, space: Workspace, piece: int) -> None:
    """Shift or close a transmission's contact, open another, or both. List the images to try."""
    totals, sent = lines.totals[0], lines.nodes[piece]
    draw = draw_uniform(totals) if piece != NONE else 0.0
    if OPEN <= draw < OPEN + SHIFT:
        _shift_contact(tables, lines, piece)
        return
    if draw >= OPEN:
        _offer_contact(tables, lines, space, piece)
    swaps = draw >= OPEN + SHIFT + CLOSE
    if draw < OPEN or (swaps and draw_uniform(totals) < FAR):
        row = tables.opportunities[
            draw_opportunity(totals, tables.images[draw_image(totals, space)])
        ]
        totals.reserved = _draw_link(tables, lines, row.satellite, row.first_s)
    elif swaps:
        totals.reserved = _draw_link(tables, lines, sent.satellite, sent.early_s)
    if totals.reserved != NONE and draw_uniform(totals) < (0.3 if swaps else 0.8):
        _offer_images_on_board(tables, lines, space, tables.links[totals.reserved])
    order_by_density(tables, lines, space, ORDER_NOISE)
    resend_candidates(tables, lines, space, True)
    if totals.reserved != NONE:
        _offer_opportunities(tables, lines, space, tables.links[totals.reserved])
    order_by_density(tables, lines, space, ORDER_NOISE)


@inline
def _draw_transmission(tables: Tables, lines: Timelines, space: Workspace) -> int:
    """Return a random transmission to a receiver whose contacts are counted, or NONE."""
    for _ in range(MOST_DRAWS):
        piece = lines.nodes[draw_image(lines.totals[0], space)].piece
        if piece != NONE and tables.links[lines.nodes[piece].window].counter != NONE:
            return piece
    return NONE


@inner
def _draw_link(tables: Tables, lines: Timelines, satellite: int, time_s: float) -> int:
    """Draw a link of a satellite, most often a long and unused one that is near to a time."""
    own, best, best_key = tables.satellites[satellite], NONE, -1.0
    first = first_reaching(tables.links, own.first_link, own.end_link, time_s)
    first, end = max(first - NEAR_LINKS, own.first_link), min(first + NEAR_LINKS + 1, own.end_link)
    if draw_uniform(lines.totals[0]) < FAR:
        first, end = own.first_link, own.end_link
    for _ in range(1 + draw_below(lines.totals[0], 5) if first < end else 0):
        index = first + draw_below(lines.totals[0], end - first)
        link = tables.links[index]
        key = 0.0 if is_in_use(lines, link) else (link.end_s - link.start_s) * link.rate_mbps
        if key > best_key:
            best, best_key = index, key
    return best


@inline
def _shift_contact(tables: Tables, lines: Timelines, piece: int) -> None:
    """Start a contact as soon as it can, or at a random time."""
    index = find_contact_start(tables, lines, piece)
    node = lines.nodes[index]
    start_s, share = (
        tables.links[node.window].start_s,
        max(2 * draw_uniform(lines.totals[0]) - 1, 0),
    )
    if not node.frozen:
        hold_back(lines, index, start_s + share * max(node.late_s - start_s, 0.0))
        propagate_times(tables, lines)


@inline
def _offer_contact(tables: Tables, lines: Timelines, space: Workspace, piece: int) -> None:
    """List the images of a transmission's contact."""
    node = lines.nodes[find_contact_start(tables, lines, piece)]
    for _ in range(len(lines.nodes)):
        if not node.frozen:
            offer_image(tables, space, node.image)
        if not shares_contact(tables, node, lines.nodes[node.antenna_next]):
            break
        node = lines.nodes[node.antenna_next]


@inline
def _offer_images_on_board(
    tables: Tables, lines: Timelines, space: Workspace, link: LinkRow
) -> None:
    """List images that wait on board during a link. Sending them there frees room for others."""
    scalars, nodes = tables.scalars[0], lines.nodes
    head = observation_head(scalars, link.satellite)
    index = locate(scalars, nodes, lines.hints, head, link.end_s)
    left_mbit = (link.end_s - link.start_s) * link.rate_mbps * 2 * draw_uniform(lines.totals[0])
    for _ in range(4 * MOST_RESENT):
        if index == head or left_mbit < 0 or space.controls[0].candidates >= MOST_RESENT:
            break
        node = nodes[index]
        last = nodes[node.piece]
        if node.stays or (node.piece != NONE and not last.frozen and last.early_s > link.start_s):
            offer_image(tables, space, index)
            left_mbit -= tables.images[index].unsent_mbit
        index = node.prev


@inline
def _offer_opportunities(tables: Tables, lines: Timelines, space: Workspace, link: LinkRow) -> None:
    """List some opportunities that unplanned images have on a link's satellite, around its time."""
    controls, totals, own = space.controls[0], lines.totals[0], space.owners[link.satellite]
    middle = first_reaching(space.spans, own.first, own.end, link.start_s)
    reach = OFFERED_OPPORTUNITIES + int(draw_uniform(totals) ** 2 * (own.end - own.first))
    first, end = max(middle - reach, own.first), min(middle + reach, own.end)
    enough = controls.candidates + OFFERED_OPPORTUNITIES
    for _ in range(min(4 * OFFERED_OPPORTUNITIES, 3 * (end - first))):
        span = space.spans[first + draw_below(totals, end - first)]
        if not lines.nodes[span.image].delivered and controls.candidates < enough:
            add_candidate(tables, space, span.image, span.row, span.row + 1)


@inner
def _swap_capped_window(tables: Tables, lines: Timelines, space: Workspace, piece: int) -> int:
    """Empty a transmission's window, list images, and return another link of its receiver."""
    controls, totals, scalars, nodes = (
        space.controls[0],
        lines.totals[0],
        tables.scalars[0],
        lines.nodes,
    )
    sent = nodes[piece]
    closed, head = tables.links[sent.window], transmission_head(scalars, sent.satellite)
    own = space.owners[scalars.satellites + sent.antenna]
    if own.first == own.end:
        return NONE
    index = nodes[head].next
    for _ in range(len(nodes)):
        if index == head:
            break
        if tables.links[nodes[index].window].counter == closed.counter:
            offer_image(tables, space, nodes[index].image)
        index = nodes[index].next
    removed = controls.candidates
    for entry in range(removed):
        drop_image(tables, lines, space.candidates[entry].image)
    propagate_times(tables, lines)
    for _ in range(6 * OFFERED_IMAGES):
        image = draw_image(totals, space)
        if not nodes[image].delivered and controls.candidates < removed + OFFERED_IMAGES:
            offer_image(tables, space, image)

    order_by_density(tables, lines, space, ORDER_NOISE)
    return space.spans[own.first + draw_below(totals, own.end - own.first)].row
