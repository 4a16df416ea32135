const charts = JSON.parse(document.getElementById("charts").textContent);
const whenDrawn = [];
const options = { actions: false, renderer: "svg" };

function unpack(columns) {
  const entries = Object.entries(columns);
  return entries[0][1].values.map((_, row) =>
    Object.fromEntries(entries.map(([name, { values, labels }]) => [name, labels ? labels[values[row]] : values[row]])),
  );
}

// A spreadsheet would run text that starts like a formula.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${(/^\s*[=+\-@]/.test(value) ? "'" : "") + value.replaceAll('"', '""')}"`;
}

function csvAddress(rows) {
  const lines = [Object.keys(rows[0]), ...rows.map(Object.values)].map((cells) => cells.map(csvCell).join(","));
  return URL.createObjectURL(new Blob(["\ufeff", lines.join("\r\n")], { type: "text/csv" }));
}

const marketFirst = (a, b) => (b.value === "ALL") - (a.value === "ALL") || a.text.localeCompare(b.text);

// A click on the map chooses the region in the chart beside it, and the map outlines whichever is chosen.
function link(view, rows, select, caption) {
  const show = (region) => {
    const row = rows.find((own) => own.region === region);
    caption.textContent = row ? `${row.name ?? row.region}: ${row.figure}` : "";
    view.signal("picked", region).runAsync();
  };
  view.addEventListener("click", (_, item) => {
    const region = item?.datum?.region;
    if (![...select.options].some((option) => option.value === region)) return region && show(region);
    select.value = region;
    select.dispatchEvent(new Event("change"));
  });
  select.addEventListener("change", () => show(select.value));
  whenDrawn.push(() => show(select.value));
}

async function mount(figure, chart) {
  const rows = unpack(chart.data);
  const select = figure.querySelector("select");
  const partner = chart.picks && figure.closest("section").querySelector("select");
  const chosen = () => (select ? rows.filter((row) => row[chart.selector] === select.value) : rows);
  const spec = (more) => ({ ...chart.spec, data: { values: structuredClone(chosen()) }, ...more });
  let drawn;
  const draw = async () => {
    drawn?.finalize();
    const fitted = { width: "container", autosize: { type: "fit-x", contains: "padding" } };
    drawn = await vegaEmbed(figure.querySelector(".chart"), spec(fitted), options);
    if (partner) link(drawn.view, rows, partner, figure.querySelector(".picked"));
  };
  const imageAddress = async (format) => {
    const text = select ? `${chart.title}: ${select.selectedOptions[0].text}` : chart.title;
    const titled = spec({ width: 720, title: { text, subtitle: [chart.unit, document.title] } });
    return (await vegaEmbed(document.createElement("div"), titled, options)).view.toImageURL(format, 2);
  };
  if (select) {
    const isNamed = chart.selector === "region" && chart.data.name;
    const names = new Map(rows.map((row) => [row[chart.selector], isNamed ? row.name : row[chart.selector]]));
    const choices = [...names].map(([code, name]) => new Option(name, code));
    select.append(...(isNamed ? choices.sort(marketFirst) : choices));
    select.selectedIndex = 0;
    select.addEventListener("change", draw);
  }
  for (const button of figure.querySelectorAll("button")) {
    button.onclick = async () => {
      const href = button.value === "csv" ? csvAddress(rows) : await imageAddress(button.value);
      const download = `${chart.title.toLowerCase().replace(/\W+/g, "-")}.${button.value}`;
      Object.assign(document.createElement("a"), { href, download }).click();
    };
  }
  await draw();
}

for (const [i, figure] of document.querySelectorAll("figure").entries()) await mount(figure, charts[i]);
for (const finish of whenDrawn) finish();

// Some browsers give what is folded away no width, so its charts are fitted when it opens.
const folded = [...document.querySelectorAll("#further section > details")];
for (const details of folded) details.ontoggle = () => details.open && dispatchEvent(new Event("resize"));
const openTarget = () => document.querySelector("#further section:target > details")?.setAttribute("open", "");
addEventListener("hashchange", openTarget);
addEventListener("beforeprint", () => folded.forEach((details) => (details.open = true)));
openTarget();
document.body.dataset.drawn = charts.length;
