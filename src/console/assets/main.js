// Connects the console's controls to its steps.

import { key } from "./api.js";
import { proposeTransform, upload } from "./dataset.js";
import { refresh } from "./history.js";
import { compare, compareStep, forecast, forecastStep } from "./risk.js";
import { byId } from "./view.js";

function onSubmit(id, action) {
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    action();
  };
}

onSubmit("forecast-form", forecast);
onSubmit("compare-form", compare);
onSubmit("key-form", () => {
  key.set(byId("key").value.trim());
  byId("key-form").reset();
  byId("key-form").hidden = true;
  refresh();
});

addEventListener("key-needed", () => {
  if (!byId("key-form").hidden) return;
  byId("key-prompt").textContent = key.get()
    ? "That key was refused. Enter another."
    : "This service needs an API key. It is kept in this tab only.";
  byId("key-form").hidden = false;
  byId("key").focus();
});

byId("file").onchange = ({ target }) => {
  if (target.files[0]) upload(target.files[0]);
};
byId("sample").onclick = async () => {
  const sample = await fetch("/console/sample.csv");
  byId("file").value = "";
  upload(new File([await sample.blob()], "simulated-prices.csv"));
};

// Anywhere on the page, because a near miss would make the browser open the file instead.
addEventListener("dragover", (event) => {
  event.preventDefault();
  byId("drop").classList.add("over");
});
addEventListener("dragleave", () => byId("drop").classList.remove("over"));
addEventListener("drop", (event) => {
  event.preventDefault();
  byId("drop").classList.remove("over");
  if (!event.dataTransfer.files[0]) return;
  byId("file").files = event.dataTransfer.files;
  upload(event.dataTransfer.files[0]);
});

const clearResults = () => [forecastStep, compareStep].forEach((step) => step.clear());
addEventListener("series-changed", clearResults);
addEventListener("work-done", refresh);
for (const id of ["column", "transform", "tail", "level"]) byId(id).addEventListener("change", clearResults);
byId("column").addEventListener("change", proposeTransform);
byId("transform").addEventListener("change", () => byId("proposal").replaceChildren());
byId("kind").addEventListener("change", () => forecastStep.clear());
refresh();
