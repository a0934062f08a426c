// The task table. Only one page of it is ever in the document.

const PAGE_ROWS = 20;
const LABELS_BESIDE_ID = 2; // the rest of the user's columns go last, so that the outcome stays in sight
// As in inputs/formats/spreadsheet.py: a spreadsheet would run text that begins like this.
const FORMULA = /^'*[=+\-@\t\r]/;

// Kinds of column that are not text: how a value is shown, and how it is saved if that differs from the value.
const AMOUNT = { show: number };
const DEGREES = { show: (degrees) => degrees.toFixed(2) };
const SHARE = { show: percent };
const TIME = { show: (at_s) => clock(at_s).slice(5, 16), save: isoTime };

const ofTask = (column) => (task) => cell(column, task);
const ofImage = (column) => (task) => (tasks.image[task] === null ? null : cell(column, tasks.image[task]));
const labelColumns = DATA.labels.map(([heading, texts]) => ({ title: heading, value: ofTask(texts) }));

// A column's value, which is null for a blank, sorts it. A task with several images shows its first.
const TASK_COLUMNS = [
  { title: "Task", value: ofTask(tasks.id), isLink: true },
  ...labelColumns.slice(0, LABELS_BESIDE_ID),
  { title: "Outcome", value: (task) => DATA.groups[tasks.group[task]], hasDot: true },
  { title: "Reason", value: ofTask(tasks.reason) },
  { title: "Priority", value: ofTask(tasks.priority), ...AMOUNT },
  tasks.value && { title: "Value", value: ofTask(tasks.value), ...AMOUNT },
  tasks.share && { title: "Done", value: ofTask(tasks.share), ...SHARE },
  tasks.visits?.some((count) => count > 1) && { title: "Visits", value: visitsText },
  { title: "Lat (°)", value: ofTask(tasks.lat), ...DEGREES },
  { title: "Lon (°)", value: ofTask(tasks.lon), ...DEGREES },
  { title: "Requested", value: ofTask(tasks.release_s), ...TIME },
  { title: "Deadline", value: ofTask(tasks.deadline_s), ...TIME },
  { title: "Satellite", value: ofImage(images.sat.map((sat) => satellites[sat].name)) },
  { title: "Image", value: ofImage(images.start_s), ...TIME },
  DATA.stations.length && { title: "Delivered", value: ofImage(images.delivered_s), ...TIME },
  tasks.detail && { title: "Detail", value: ofTask(tasks.detail), isWordy: true },
  ...labelColumns.slice(LABELS_BESIDE_ID),
].filter(Boolean);

// All the tasks in their present order, those of them that match, and the first that is shown.
const listing = { order: places(tasks.id), found: [], first: 0, searchTexts: null };

function mapLink(task) {
  const link = element("button", { textContent: tasks.id[task] });
  link.addEventListener("click", () => {
    byId("map").scrollIntoView();
    showOnMap([task]);
  });
  return link;
}

function taskCell(column, task) {
  const value = column.value(task);
  const box = element("td");
  if (value === null) return box;
  box.title = column.save?.(value) ?? value;
  box.classList.toggle("number", Boolean(column.show));
  box.classList.toggle("wordy", Boolean(column.isWordy));
  if (column.hasDot) {
    const dot = element("span", { className: "dot" });
    dot.style.background = colour(tasks.group[task]);
    box.append(dot);
  }
  box.append(column.isLink ? mapLink(task) : (column.show?.(value) ?? value));
  return box;
}

function showTasks(first) {
  listing.first = first;
  const body = byId("task-table").tBodies[0];
  body.replaceChildren();
  for (const task of listing.found.slice(first, first + PAGE_ROWS)) {
    body.insertRow().append(...TASK_COLUMNS.map((column) => taskCell(column, task)));
  }
  const count = listing.found.length;
  const last = first + body.rows.length;
  const range = `${number(first + 1)}–${number(last)} of ${number(count)}`;
  byId("task-count").textContent = count ? range : "No task matches.";
  byId("task-previous").disabled = first === 0;
  byId("task-next").disabled = last >= count;
}

// Made at the first search, since a large run has a hundred thousand of them.
function searchTexts() {
  const columns = TASK_COLUMNS.filter((column) => !column.show);
  const textOf = (task) => columns.map((column) => column.value(task)).join(" ");
  listing.searchTexts ??= places(tasks.id).map((task) => textOf(task).toLowerCase());
  return listing.searchTexts;
}

function findTasks() {
  const words = byId("task-search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const group = Object.keys(DATA.groups)[byId("task-group").selectedIndex - 1];
  const texts = words.length ? searchTexts() : [];
  const isInGroup = (task) => !group || tasks.group[task] === group;
  listing.found = listing.order.filter((task) => isInGroup(task) && words.every((word) => texts[task].includes(word)));
  showTasks(0);
}

function sortTasks(column, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const values = places(tasks.id).map(column.value);
  const compare = column.show ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  const filled = listing.order.filter((task) => values[task] !== null);
  const blank = listing.order.filter((task) => values[task] === null);
  filled.sort((a, b) => sign * compare(values[a], values[b]));
  listing.order = filled.concat(blank);
  findTasks();
}

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const safe = FORMULA.test(value) ? `'${value}` : value;
  return `"${safe.replaceAll('"', '""')}"`; // always quoted, for spreadsheets that also split at semicolons
}

// Every task that matches, in the table's order.
function downloadTasks() {
  const saved = (column, value) => (value !== null && column.save ? column.save(value) : value);
  const header = TASK_COLUMNS.map((column) => column.title);
  const rows = listing.found.map((task) => TASK_COLUMNS.map((column) => saved(column, column.value(task))));
  const lines = [header, ...rows].map((row) => `${row.map(csvCell).join(",")}\r\n`);
  const file = new Blob(["\ufeff", lines.join("")], { type: "text/csv" }); // without the mark, Excel misreads UTF-8
  const link = element("a", { href: URL.createObjectURL(file), download: "task-table.csv" });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function taskHeading(column) {
  const heading = element("th", { scope: "col", className: column.show ? "number" : "" });
  heading.append(element("button", { textContent: column.title }));
  heading.addEventListener("click", () => sortTasks(column, heading));
  return heading;
}

whenPresent("task-table", () => {
  byId("task-table").tHead.insertRow().append(...TASK_COLUMNS.map(taskHeading));
  byId("task-search").addEventListener("input", findTasks);
  byId("task-group").addEventListener("change", findTasks);
  byId("task-download").addEventListener("click", downloadTasks);
  byId("task-previous").addEventListener("click", () => showTasks(listing.first - PAGE_ROWS));
  byId("task-next").addEventListener("click", () => showTasks(listing.first + PAGE_ROWS));
  findTasks();
});
