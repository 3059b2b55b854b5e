// The task table. Only one page of it is ever in the document.
{
  const TABLE_ROWS = 12;
  const when = (has, value) => (task) => (has(task) ? value(task) : null);
  const columns = [
    { title: "Task", value: (t) => tasks.id[t] },
    { title: "Priority", value: (t) => tasks.priority[t], show: worth, className: "number" },
    { title: "Outcome", value: outcome },
    { title: "Satellite", value: when(isDelivered, (t) => satellites.name[tasks.satellite[t]]) },
    { title: "Observed (UTC)", value: when(isDelivered, (t) => tasks.observation_start_s[t]), show: clock },
    ...(receivers.name.length ? [
      { title: "Receiver", value: when(isSent, (t) => antennaName(tasks.antenna[t])) },
      { title: "Delivered after", value: when(isSent, latency), show: span, className: "number" },
    ] : []),
  ];
  const searched = columns.filter((column) => !column.show);
  let order = everyTask, matches = everyTask, first = 0, haystack;

  function drawTable() {
    const rows = matches.slice(first, first + TABLE_ROWS).map((task) => {
      const row = element("tr");
      row.tabIndex = 0;
      row.dataset.task = task;
      row.ariaSelected = task === chosen;
      for (const { value, show = String, className = "" } of columns) {
        const missed = value === outcome && !isDelivered(task);
        const text = value(task) === null ? "" : show(value(task));
        row.appendChild(element("td", text, missed ? "left-out" : className)).title = text;
      }
      row.addEventListener("click", () => choose(task));
      row.addEventListener("keydown", ({ key }) => key === "Enter" && choose(task));
      return row;
    });
    byId("tasks").tBodies[0].replaceChildren(...rows);
    byId("task-count").textContent = rows.length ?
      `${number(first + 1)}–${number(first + rows.length)} of ${number(matches.length)}` : "No task matches.";
    byId("previous").disabled = first === 0;
    byId("next").disabled = first + TABLE_ROWS >= matches.length;
  }

  const outcomes = [
    ["All tasks", () => true],
    [DELIVERED, isDelivered],
    ["left out", (task) => !isDelivered(task)],
    ...data.reasons.map((text, reason) => [text, (task) => tasks.reason[task] === reason]),
  ];

  function filter() {
    const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
    if (words.length) haystack ??= everyTask.map((t) => searched.map(({ value }) => value(t)).join(" ").toLowerCase());
    const wanted = outcomes[byId("outcome").selectedIndex][1];
    matches = order.filter((task) => wanted(task) && words.every((word) => haystack[task].includes(word)));
    first = 0;
    drawTable();
  }

  function sort(header, { value, show }) {
    const sign = header.ariaSort === "ascending" ? -1 : 1, keys = everyTask.map(value);
    const compare = show ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    for (const other of header.parentNode.children) other.ariaSort = null;
    header.ariaSort = sign > 0 ? "ascending" : "descending";
    order = everyTask.filter((t) => keys[t] !== null).sort((a, b) => sign * compare(keys[a], keys[b]))
      .concat(everyTask.filter((t) => keys[t] === null));
    filter();
  }

  for (const column of columns) {
    const header = byId("tasks").tHead.rows[0].appendChild(element("th", "", column.className));
    header.appendChild(element("button", column.title)).addEventListener("click", () => sort(header, column));
  }
  byId("outcome").append(...outcomes.map(([text]) => element("option", text)));
  byId("outcome").addEventListener("change", filter);
  byId("search").addEventListener("input", filter);
  for (const [id, step] of [["previous", -TABLE_ROWS], ["next", TABLE_ROWS]]) {
    byId(id).addEventListener("click", () => {
      first += step;
      drawTable();
    });
  }
  document.addEventListener("chosen", () => {
    for (const row of byId("tasks").tBodies[0].rows) row.ariaSelected = Number(row.dataset.task) === chosen;
  });
  drawTable();

  const most = Math.max(...data.losses.map(([count]) => count));
  data.losses.slice(0, 8).forEach(([count, priority], reason) => {
    const button = byId("reasons").appendChild(element("button", "", "reason"));
    const nouns = data.has_visits ? ["task or visit", "tasks or visits"] : ["task", "tasks"];
    const amount = `${number(count)} ${nouns[count === 1 ? 0 : 1]}, priority ${worth(priority)}`;
    button.append(element("span", amount, "note"), data.reasons[reason], element("div"));
    button.lastChild.style.width = `${(100 * count) / most}%`;
    button.addEventListener("click", () => {
      byId("outcome").selectedIndex = outcomes.length - data.reasons.length + reason;
      filter();
      byId("tasks").scrollIntoView({ block: "center" });
    });
    byId("reasons").parentNode.hidden = false;
  });
  if (data.losses.length > 8) byId("reasons").append(element("p", "The task table’s filter lists the rarer reasons.", "note"));
}
