// The tables of tasks and of areas, and the reasons that filter the first.
{
  const MOST_REASONS = 8;
  const of = (column) => (task) => column[task];
  const when = (has, value) => (task) => (has(task) ? value(task) : null);
  const isDiscounted = taken.some((task) => tasks.value[task] !== null && Math.abs(tasks.value[task] / tasks.priority[task] - 1) > 1e-9);
  const table = makeTable("task", everyTask.length, [
    textColumn("Task", "task", of(tasks.id)),
    textColumn("Outcome", "outcome", outcome, { classOf: (t) => (isMissed(t) ? "missed" : isLeftOut(t) ? "left-out" : "") }),
    numberColumn("Priority", "priority", of(tasks.priority), worth, { className: "number priority" }),
    textColumn("Required", "required", when(of(tasks.required), () => "yes")),
    timeColumn("Ordered", "ordered_at", of(tasks.ordered_s), 16),
    timeColumn("Due", "due", of(tasks.due_s), 16),
    textColumn("Satellite", "satellite", when(isTaken, (t) => satellites.name[tasks.satellite[t]])),
    timeColumn("Observed", "observed", of(tasks.observation_start_s)),
    textColumn("Flown", "frozen", when(of(tasks.frozen), (t) => (isFlown(t) ? "yes" : "commanded"))),
    numberColumn("Off nadir", "off_nadir_deg", of(tasks.off_nadir_deg), formatAngle),
    numberColumn(null, "incidence_deg", of(tasks.incidence_deg), formatAngle),
    numberColumn("Cloud", "cloud", when(() => data.has_clouds, of(tasks.cloud)), formatPercent),
    numberColumn(isDiscounted && "Value", "value", of(tasks.value), worth),
    numberColumn("Size", "data_mbit", when((t) => !isSwept(t), of(tasks.data_mbit)), formatVolume),
    textColumn("Receiver", "receiver", when(isSent, (t) => antennas.name[tasks.antenna[t]])),
    timeColumn("Delivered", "delivered", of(tasks.transmission_end_s), 16),
    numberColumn("Response", "response_s", of(tasks.response_s), formatDuration),
    numberColumn(null, "lat_deg", of(tasks.lat_deg), formatAngle),
    numberColumn(null, "lon_deg", of(tasks.lon_deg), formatAngle),
    ...data.own_columns.map(([name, cells]) => textColumn(name, name, (t) => cells[tasks.task[t]] || null)),
  ], { search: byId("search"), onChoose: choose, isChosen: (task) => task === chosen });

  const outcomes = [
    ["All tasks", () => true],
    ...[[DELIVERED, isDelivered], [ON_BOARD, isOnBoard], [MISSED, isMissed], ["already flown", isFlown], ["left out", isLeftOut]]
      .filter(([, test]) => everyTask.some(test)),
    ...data.reasons.map((text, reason) => [text, (task) => tasks.reason[task] === reason]),
  ];
  const filter = () => table.keepOnly(outcomes[byId("outcome").selectedIndex][1]);
  byId("outcome").append(...outcomes.map(([text]) => element("option", text)));
  byId("outcome").addEventListener("change", filter);

  function list(wanted) {
    byId("outcome").selectedIndex = outcomes.findIndex(([text]) => text === wanted);
    byId("search").value = "";
    filter();
    byId("tasks").scrollIntoView({ block: "center" });
  }
  const listMissed = element("button", "List them");
  listMissed.addEventListener("click", () => list(MISSED));
  if (everyTask.some(isMissed)) document.querySelector("#lead .alarming small")?.append(" ", listMissed);

  const most = Math.max(...data.losses.map(([count]) => count));
  data.losses.slice(0, MOST_REASONS).forEach(([count, priority], reason) => {
    const button = byId("reasons").appendChild(element("button", "", "reason"));
    const amount = data.has_visits ? counted(count, "task or visit", "tasks or visits") : counted(count, "task");
    button.append(element("span", `${amount}, priority ${worth(priority)}`, "note"), data.reasons[reason], element("div"));
    button.lastChild.style.width = `${(100 * count) / most}%`;
    button.addEventListener("click", () => list(data.reasons[reason]));
    byId("reasons").parentNode.hidden = false;
  });
  if (data.losses.length > MOST_REASONS) byId("reasons").append(element("p", "The task table’s filter lists the rarer reasons.", "note"));

  if (areas.name.length) {
    const images = ofArea.map((rows) => rows.filter(isTaken));
    const obstacles = ofArea.map((rows) => {
      const byReason = groupBy(rows, data.reasons.length, (task) => tasks.reason[task]);
      const commonest = byReason.reduce((a, b) => (b.length > a.length ? b : a), []);
      return commonest.length ? outcome(commonest[0]) : null;
    });
    makeTable("area", areas.name.length, [
      textColumn("Area", "area", of(areas.name)),
      numberColumn("Covered", "covered", of(areas.covered), formatCovered),
      numberColumn("Images", "images", (area) => images[area].length, number),
      numberColumn("Size", "data_mbit", (area) => images[area].reduce((sum, task) => sum + tasks.data_mbit[task], 0), formatVolume),
      textColumn("Commonest reason for the rest", "reason", of(obstacles)),
    ], { onChoose: (area) => showOnMap(ofArea[area], area), pageRows: 6 });
  }
}
