#include "testbed/simulator/glue/qdisc.h"

#include <ns3/fq-cobalt-queue-disc.h>
#include <ns3/fq-codel-queue-disc.h>
#include <ns3/object-factory.h>
#include <ns3/packet.h>
#include <sstream>

using namespace ns3;

struct qdisc {
    Ptr<QueueDisc> disc;
    qdisc_handlers handlers;
    Ptr<Packet> nothing = Create<Packet>();
};

namespace
{

/* The discs would ask a device for it. */
constexpr uint32_t QUANTUM_BYTES = 1500;

class Item : public QueueDiscItem
{
  public:
    Item(const qdisc &owner, void *packet, uint32_t bytes, uint32_t flow_hash)
        : QueueDiscItem(owner.nothing, Address(), 0), handlers(owner.handlers), packet(packet),
          bytes(bytes), flow_hash(flow_hash)
    {
    }

    uint32_t GetSize() const override
    {
        return bytes;
    }

    uint32_t Hash(uint32_t /* perturbation */) const override
    {
        return flow_hash;
    }

    bool Mark() override
    {
        return handlers.mark(handlers.context, packet);
    }

    void AddHeader() override
    {
    }

    const qdisc_handlers &handlers;
    void *packet;
    uint32_t bytes, flow_hash;
};

void on_drop(Ptr<const QueueDiscItem> dropped)
{
    const auto &item = static_cast<const Item &>(*dropped);
    item.handlers.drop(item.handlers.context, item.packet);
}

} // namespace

qdisc *qdisc_create(const char *description, double /* rate_bps */, const qdisc_handlers *handlers)
{
    ObjectFactory factory;
    std::istringstream(description) >> factory;
    auto *result = new qdisc{factory.Create<QueueDisc>(), *handlers};
    if (auto fq = DynamicCast<FqCoDelQueueDisc>(result->disc))
        fq->SetQuantum(QUANTUM_BYTES);
    if (auto fq = DynamicCast<FqCobaltQueueDisc>(result->disc))
        fq->SetQuantum(QUANTUM_BYTES);
    result->disc->TraceConnectWithoutContext("Drop", MakeCallback(on_drop));
    result->disc->Initialize();
    return result;
}

void qdisc_enqueue(qdisc *qdisc, void *packet, uint32_t bytes, uint32_t flow_hash,
                   uint8_t /* host */)
{
    qdisc->disc->Enqueue(Create<Item>(*qdisc, packet, bytes, flow_hash));
}

void *qdisc_dequeue(qdisc *qdisc)
{
    Ptr<QueueDiscItem> item = qdisc->disc->Dequeue();
    return item ? static_cast<Item &>(*item).packet : nullptr;
}
