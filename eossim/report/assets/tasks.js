// The task table. Only one page of it is ever in the document.

const PAGE_ROWS = 20;
const ofImage = (read) => (task) => (tasks.image[task] === null ? null : read(tasks.image[task]));
const satelliteOf = ofImage((image) => satellites[images.sat[image]].name);
const shortClock = (at_s) => clock(at_s).slice(5, 16);
const place = (degrees) => degrees.toFixed(2);

// A column's value sorts it, and `show` turns a value that is not text into text.
const TASK_COLUMNS = [
  { title: "Task", value: (task) => tasks.id[task] },
  { title: "Outcome", value: (task) => DATA.groups[tasks.group[task]], hasDot: true },
  { title: "Reason", value: (task) => tasks.reason[task] || null },
  { title: "Priority", value: (task) => tasks.priority[task], show: number },
  { title: "Lat (°)", value: (task) => tasks.lat[task], show: place },
  { title: "Lon (°)", value: (task) => tasks.lon[task], show: place },
  { title: "Requested", value: (task) => tasks.release_s[task], show: shortClock },
  { title: "Deadline", value: (task) => tasks.deadline_s[task], show: shortClock },
  { title: "Satellite", value: satelliteOf },
  { title: "Image", value: ofImage((image) => images.start_s[image]), show: shortClock },
  DATA.stations.length && { title: "Delivered", value: ofImage((i) => images.delivered_s[i]), show: shortClock },
].filter(Boolean);

const listing = { order: places(tasks.id), found: [], first: 0, texts: null };

function showTasks(first) {
  listing.first = first;
  const body = byId("task-table").tBodies[0];
  body.replaceChildren();
  for (const task of listing.found.slice(first, first + PAGE_ROWS)) {
    const row = body.insertRow();
    for (const { value, show, hasDot } of TASK_COLUMNS) {
      const [cell, found] = [row.insertCell(), value(task)];
      cell.textContent = found === null ? "" : show ? show(found) : found;
      if (found !== null) cell.title = show === shortClock ? `${moment(found)} UTC` : found;
      if (show) cell.className = "number";
      if (hasDot) {
        const dot = Object.assign(document.createElement("span"), { className: "dot" });
        dot.style.background = colour(tasks.group[task]);
        cell.prepend(dot);
      }
    }
  }
  const [count, last] = [listing.found.length, first + body.rows.length];
  byId("task-count").textContent = count ? `${number(first + 1)}–${number(last)} of ${number(count)}` : "No task matches.";
  byId("task-previous").disabled = first === 0;
  byId("task-next").disabled = last >= count;
}

function findTasks() {
  const words = byId("task-search").value.toLowerCase().split(/\s+/);
  const group = Object.keys(DATA.groups)[byId("task-group").selectedIndex - 1];
  listing.texts ??= tasks.id.map((id, task) =>
    [id, DATA.groups[tasks.group[task]], tasks.reason[task], satelliteOf(task)].join(" ").toLowerCase(),
  );
  listing.found = listing.order.filter(
    (task) => (!group || tasks.group[task] === group) && words.every((word) => listing.texts[task].includes(word)),
  );
  showTasks(0);
}

function sortTasks(column, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const values = places(tasks.id).map(column.value);
  const compare = column.show ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  // Blanks go last in either direction.
  listing.order.sort((a, b) =>
    values[a] === null || values[b] === null
      ? (values[a] === null) - (values[b] === null)
      : sign * compare(values[a], values[b]),
  );
  findTasks();
}

whenPresent("task-table", () => {
  const row = byId("task-table").tHead.insertRow();
  for (const column of TASK_COLUMNS) {
    const heading = Object.assign(document.createElement("th"), { scope: "col", className: column.show ? "number" : "" });
    heading.append(Object.assign(document.createElement("button"), { textContent: column.title }));
    heading.addEventListener("click", () => sortTasks(column, heading));
    row.append(heading);
  }
  byId("task-search").addEventListener("input", findTasks);
  byId("task-group").addEventListener("change", findTasks);
  byId("task-previous").addEventListener("click", () => showTasks(listing.first - PAGE_ROWS));
  byId("task-next").addEventListener("click", () => showTasks(listing.first + PAGE_ROWS));
  findTasks();
});
