"""The moves on whole contacts, for receivers that cap or charge for them."""

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.solvers.auto.workspace import (
    Workspace,
    draw_below,
    draw_image,
    draw_opportunity,
    insert_candidates,
    offer_image,
    order_by_density,
    remove_image,
)
from scheduler.timelines.bills import is_in_use, shares_contact
from scheduler.timelines.chains import drop_image
from scheduler.timelines.closing import find_contact_start, hold_back
from scheduler.timelines.nodes import Timelines, draw_uniform, locate, transmission_head
from scheduler.timelines.room import first_reaching
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import Tables

MOST_DRAWS = 21  # of an image, in search of one that is sent to a capped receiver
OFFERED_IMAGES = 48
ORDER_NOISE = 0.3
# Where contacts have prices, the chances that a move shifts, closes or opens one. The rest do both
# of the last two.
SHIFT, CLOSE, OPEN = 0.1, 0.15, 0.2
NEAR_LINKS = 6  # on either side of a contact, among which another is opened in its place
PRICED_IMAGES, MOVED_IMAGES = 20, 6  # offered to a new contact, and taken from others for it


@inner
def rework_contacts(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Shift, close or open a contact, or move it to another link, and plan its images again."""
    totals, nodes = lines.totals[0], lines.nodes
    draw = draw_uniform(totals) if tables.scalars[0].has_prices else 1.0
    piece, link = _draw_transmission(tables, lines, space), NONE
    if not tables.scalars[0].has_prices:
        if piece == NONE:
            return
        link = _swap_capped_window(tables, lines, space, piece)
    elif piece == NONE or draw < OPEN:
        row = tables.opportunities[
            draw_opportunity(totals, tables.images[draw_image(totals, space)])
        ]
        link = _draw_link(tables, lines, row.satellite, row.first_s, 0)
    elif draw < OPEN + SHIFT:
        _shift_contact(tables, lines, piece)
        return
    else:
        if draw > OPEN + SHIFT + CLOSE:
            link = _draw_link(
                tables, lines, nodes[piece].satellite, nodes[piece].early_s, NEAR_LINKS
            )
        _close_contact(tables, lines, space, piece)
    if tables.scalars[0].has_prices:
        if link != NONE:
            _offer_for_link(tables, lines, space, link)
        propagate_times(tables, lines)
        order_by_density(tables, lines, space, ORDER_NOISE)
    totals.reserved = link
    insert_candidates(tables, lines, space)
    totals.reserved, totals.epoch = NONE, totals.epoch + 1


@inline
def _draw_transmission(tables: Tables, lines: Timelines, space: Workspace) -> int:
    """Return a random transmission to a receiver whose contacts are counted, or NONE."""
    for _ in range(MOST_DRAWS):
        piece = lines.nodes[draw_image(lines.totals[0], space)].piece
        if piece != NONE and tables.links[lines.nodes[piece].window].counter != NONE:
            return piece
    return NONE


@inner
def _draw_link(tables: Tables, lines: Timelines, satellite: int, time_s: float, back: int) -> int:
    """Draw a link soon after a time, or up to `back` before it: preferably long and unused."""
    own, best, best_key = tables.satellites[satellite], NONE, -1.0
    first = first_reaching(tables.links, own.first_link, own.end_link, time_s)
    first, end = max(first - back, own.first_link), min(first + NEAR_LINKS + 1, own.end_link)
    if draw_uniform(lines.totals[0]) < 0.2:
        first, end = own.first_link if back else first, own.end_link
    for _ in range(1 + draw_below(lines.totals[0], 3) if first < end else 0):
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
def _close_contact(tables: Tables, lines: Timelines, space: Workspace, piece: int) -> None:
    """Take out the images of a transmission's contact, and list them to be tried again."""
    node = lines.nodes[find_contact_start(tables, lines, piece)]
    for _ in range(len(lines.nodes)):
        if not node.frozen:
            offer_image(tables, space, node.image)
        if not shares_contact(tables, node, lines.nodes[node.antenna_next]):
            break
        node = lines.nodes[node.antenna_next]
    for entry in range(space.controls[0].candidates):
        drop_image(tables, lines, space.candidates[entry].image)


@inner
def _offer_for_link(tables: Tables, lines: Timelines, space: Workspace, index: int) -> None:
    """List unplanned images that could be ready for a link, and take out some sent after it."""
    controls, totals, link = space.controls[0], lines.totals[0], tables.links[index]
    head = transmission_head(tables.scalars[0], link.satellite)
    sent = locate(tables.scalars[0], lines.nodes, lines.hints, head, link.start_s)
    for _ in range(draw_below(totals, MOVED_IMAGES + 1)):
        for _ in range(1 + draw_below(totals, 4)):
            sent = lines.nodes[sent].next
        if not lines.nodes[sent].frozen:
            remove_image(tables, lines, space, lines.nodes[sent].image)
            sent = locate(tables.scalars[0], lines.nodes, lines.hints, head, link.start_s)
    own, enough = space.owners[link.satellite], controls.candidates + PRICED_IMAGES
    end = min(first_reaching(space.spans, own.first, own.end, link.end_s) + 1, own.end)
    for _ in range(8 * PRICED_IMAGES if own.first < end else 0):
        image = space.spans[end - 1 - int(draw_uniform(totals) ** 2 * (end - own.first))].image
        if controls.candidates >= enough or tables.images[image].latest_s < link.start_s:
            continue
        if lines.nodes[image].stays:
            remove_image(tables, lines, space, image)
        elif not lines.nodes[image].delivered:
            offer_image(tables, space, image)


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
