FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml setup.py constraints.txt README.md ./
COPY spillnet spillnet
COPY service service
COPY worker worker
COPY migrations migrations
RUN python -m venv /opt/spillnet \
    && /opt/spillnet/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/spillnet /opt/spillnet
RUN useradd --create-home --uid 10001 spillnet \
    && install -d -o spillnet /home/spillnet/.cache
ENV PATH=/opt/spillnet/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/spillnet
EXPOSE 8000
CMD ["spillnet", "serve", "--host", "0.0.0.0"]
