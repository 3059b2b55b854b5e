// Tables that can be searched, sorted and saved. Only one page of each is ever in the document.

// A column has a `title` on the page, a `key` in the saved file, or both. Its `value` for a row is
// text, a number or null. Numbers need a `show`, and may have a `save`.
const textColumn = (title, key, value, more) => ({ title, key, value, ...more });
const numberColumn = (title, key, value, show, more) => ({ title, key, value, show, className: "number", ...more });
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

function timeColumn(title, key, value, length = 19) {
  const show = (seconds) => {
    const time = moment(seconds), year = time.getUTCFullYear() === moment(0).getUTCFullYear() ? "" : ` ${time.getUTCFullYear()}`;
    return `${time.getUTCDate()} ${MONTHS[time.getUTCMonth()]}${year} ${stamp(seconds).slice(11, length)}`;
  };
  return { title, key, value, show, save: (seconds) => moment(seconds).toISOString() };
}

// The same guard as in the run folder's tables: a spreadsheet must not run a user's text.
function csvText(text) {
  const safe = /^'*[\s=+\-@＝＋－＠]/.test(text) ? `'${text}` : text;
  return /[,;"\t\r\n]|\s$/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function saveCsv(name, columns, rows) {
  const cell = ({ value, show, save = String }, row) => (value(row) === null ? "" : show ? save(value(row)) : csvText(value(row)));
  const lines = [columns.map(({ key }) => csvText(key)), ...rows.map((row) => columns.map((column) => cell(column, row)))];
  // Without the byte order mark, Excel reads UTF-8 as the local code page.
  const file = new Blob(["\ufeff", ...lines.map((cells) => `${cells.join(",")}\r\n`)], { type: "text/csv" });
  const link = Object.assign(element("a"), { href: URL.createObjectURL(file), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// Fills the table `${noun}s`, whose rows are numbered up to `count`. A column with no value is left out.
function makeTable(noun, count, allColumns, { search, onChoose, isChosen = () => false, pageRows = 12, opensAt = 0 }) {
  const table = byId(`${noun}s`), every = Array.from({ length: count }, (_, row) => row);
  const columns = allColumns.filter(({ value }) => !count || every.some((row) => value(row) !== null));
  const shown = columns.filter(({ title }) => title), searched = shown.filter(({ show }) => !show);
  const head = table.createTHead().insertRow(), body = table.createTBody(), bar = element("div", "", "bar");
  const tally = Object.assign(element("span", "", "note"), { id: `${noun}-count` });
  const [save, previous, next] = ["Save as CSV", "Previous", "Next"].map((text) => element("button", text));
  let order = every, matches = every, first = count > pageRows ? opensAt : 0, isWanted = () => true, haystack;

  function drawRows() {
    body.replaceChildren(...matches.slice(first, first + pageRows).map((row) => {
      const line = element("tr");
      for (const { value, show = String, className = "", classOf = () => className } of shown) {
        const text = value(row) === null ? "" : show(value(row));
        line.appendChild(element("td", text, classOf(row))).title = text;
      }
      Object.assign(line, { tabIndex: 0, ariaSelected: isChosen(row) }).dataset.row = row;
      line.addEventListener("click", () => onChoose(row));
      line.addEventListener("keydown", ({ key }) => key === "Enter" && onChoose(row));
      return line;
    }));
    tally.textContent = matches.length ? `${number(first + 1)}–${number(first + body.rows.length)} of ${number(matches.length)}` : `No ${noun} matches.`;
    previous.disabled = first === 0;
    next.disabled = first + pageRows >= matches.length;
  }

  function filter() {
    const words = (search?.value ?? "").toLowerCase().split(/\s+/).filter(Boolean);
    if (words.length) haystack ??= every.map((row) => searched.map(({ value }) => value(row)).join(" ").toLowerCase());
    matches = order.filter((row) => isWanted(row) && words.every((word) => haystack[row].includes(word)));
    first = 0;
    drawRows();
  }

  function sort(header, { value, show }) {
    const sign = header.ariaSort === "ascending" ? -1 : 1, keys = every.map(value);
    const compare = show ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    for (const other of head.children) other.ariaSort = null;
    header.ariaSort = sign > 0 ? "ascending" : "descending";
    order = every.filter((row) => keys[row] !== null).sort((a, b) => sign * compare(keys[a], keys[b]))
      .concat(every.filter((row) => keys[row] === null));
    filter();
  }

  for (const column of shown) {
    const header = head.appendChild(element("th", "", column.className));
    header.appendChild(element("button", column.title)).addEventListener("click", () => sort(header, column));
  }
  for (const [button, step] of [[previous, -pageRows], [next, pageRows]]) {
    button.hidden = count <= pageRows;
    button.addEventListener("click", () => {
      first = Math.max(first + step, 0);
      drawRows();
    });
  }
  // Named apart from the run folder's own tables, so that saving one there replaces nothing.
  save.addEventListener("click", () => saveCsv(`report-${noun}s.csv`, columns.filter(({ key }) => key), matches));
  search?.addEventListener("input", filter);
  document.addEventListener("chosen", () => {
    for (const line of body.rows) line.ariaSelected = isChosen(Number(line.dataset.row));
  });
  bar.append(tally, previous, next);
  table.parentNode.after(bar);
  table.parentNode.previousElementSibling.append(save);
  table.closest("section").hidden = false;
  drawRows();
  return {
    keepOnly(test) {
      isWanted = test;
      filter();
    },
  };
}
