// Takes a spreadsheet of vehicles, sites, places, zones or bridges, and shows what it would change.

import { choice, explain, field, openForm } from "./dialog.js";
import { collapsibleList, fill, h } from "./dom.js";
import { capital, count } from "./format.js";
import { nameField } from "./operator.js";
import { Refusal } from "./service.js";

const TABLES = ["vehicles", "sites", "places", "zones", "bridges"];
const READ_SECONDS = 60;
const ROWS_SHOWN = 8;

async function base64Of(file) {
  const reader = new FileReader();
  await new Promise((onload, onerror) => {
    Object.assign(reader, { onload, onerror }).readAsDataURL(file);
  });
  return reader.result.split(",")[1] ?? "";
}

function previewOf({ rows, unchanged }) {
  const [good, bad] = [rows.filter(({ event }) => event), rows.filter(({ problem }) => problem)];
  const line = ({ number, text, problem }) => h("li", `Row ${number}: ${text ?? problem}.`);
  const list = (key, heading, own) =>
    own.length > 0 && [heading, collapsibleList(key, own.map(line), ROWS_SHOWN)];
  return [
    list("refused", h("h3.refused", `${count(bad.length, "row")} will be left out`), bad),
    list("edits", h("h3", `${count(good.length, "row")} to add or change`), good),
    unchanged > 0 && h("p", `No change in ${count(unchanged, "row")}.`),
  ];
}

/** `dropped` is a list of files, of which the first is read. */
export function importSpreadsheet({ service, operator, user }, dropped) {
  const preview = h("div.preview", { role: "status" });
  let reading = null;

  async function read() {
    const [[file], table] = [files.files, tables.value];
    reading = file && table &&
      base64Of(file).then((content) =>
        service.post("spreadsheets", { table, name: file.name, content }, READ_SECONDS)
      );
    fill(preview, reading && h("p", "Reading…"));
    const own = reading;
    const shown = await (own && own.then(previewOf, (error) => h("p.problem", explain(error))));
    if (own === reading) fill(preview, shown);
  }

  function takeFile() {
    const name = files.files[0]?.name.toLowerCase() ?? "";
    tables.value = TABLES.find((table) => name.includes(table.slice(0, -1))) ?? tables.value;
    read();
  }

  async function submit({ by }) {
    const answer = await reading.catch(() => null);
    const events = answer?.rows.flatMap(({ event }) => event ?? []);
    if (!events?.length) throw new Refusal("there is nothing to import");
    await operator.sendTogether(events, by);
  }

  const options = [["", "Choose…"], ...TABLES.map((table) => [table, capital(table)])];
  const fileField = field("File", "file", { type: "file", required: true, onchange: takeFile });
  const tableField = choice("Its rows are", "table", options, { required: true, onchange: read });
  const [files, tables] = [fileField.control, tableField.control];
  const about = "It needs the columns of the incident's own table. Rows that it lacks are kept.";
  const content = [h("p", about), fileField, tableField, preview, nameField(user)];
  openForm("Import a spreadsheet", content, "Import", submit);
  if (dropped) {
    files.files = dropped;
    takeFile();
  }
}

/** Opens the import for a file that is dropped anywhere on the page. */
export function acceptDroppedFiles(page) {
  const isForUs = ({ dataTransfer, target }) =>
    dataTransfer.types.includes("Files") && target.type !== "file";
  addEventListener("dragover", (event) => isForUs(event) && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!isForUs(event)) return;
    event.preventDefault();
    if (page.live && !document.querySelector("dialog")) {
      importSpreadsheet(page, event.dataTransfer.files);
    }
  });
}
