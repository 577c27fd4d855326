// The buttons are listed, so that none that sends a chart to another host can appear.
const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };

(async () => {
  for (const chart of document.querySelectorAll(".chart")) {
    const { data, layout } = JSON.parse(chart.firstElementChild.textContent);
    if (layout.meta === "square") layout.height = Math.min(680, chart.clientWidth + 40);
    chart.style.height = `${layout.height}px`;
    await Plotly.newPlot(chart, data, layout, config);
  }
  document.body.dataset.drawn = "true";
})();
