// Offers the phone's position, where the browser can give it. The page works without this.

const form = document.getElementById("from-position");
if (form && isSecureContext && navigator.geolocation) {
  form.querySelector("button").hidden = false;
  form.onsubmit = (event) => {
    event.preventDefault();
    const found = ({ coords }) => {
      form.elements.lat.value = coords.latitude.toFixed(5);
      form.elements.lon.value = coords.longitude.toFixed(5);
      form.submit();
    };
    const failed = () => (form.querySelector(".warning").hidden = false);
    navigator.geolocation.getCurrentPosition(found, failed, { timeout: 20000, maximumAge: 60000 });
  };
}
